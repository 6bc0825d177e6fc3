"""For tests of `verify`."""

import gzip
from unittest import mock

from portal.service import verification
from portal.store import blobs


def rewrite(file, old, new):
    """Changes an issued file's content on disk, as a fault in whatever wrote it would have."""
    content = file.read()
    assert old in content
    blobs.path(file.key).write_bytes(gzip.compress(content.replace(old, new, 1)))


def faults():
    """What `verify` finds, checksums apart."""
    with mock.patch.object(verification, "_wrong_with", return_value=""):
        return [fault for findings in verification.verify() for fault in findings.faults]
