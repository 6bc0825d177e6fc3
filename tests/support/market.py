"""Sets up a market through the product's loaders, and reads what it issues."""

import csv
import io
from functools import partial
from importlib import resources

from django.core.management import call_command
from lxml import etree

from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.intake.pipeline import load_files
from portal.operations import jobs
from portal.operations.models import Job
from tests.support import snapshots


def site(mprn, day, **facts):
    """A meter-points row: `DUoS_Group="DG5"` fills the column `DUoS Group`."""
    return {"MPRN": mprn, "Effective From": day} | {name.replace("_", " "): value for name, value in facts.items()}


def validated(file, app):
    """A message's body, once the message has passed the XSD that the app ships for its type."""
    schema = etree.XMLSchema(etree.parse(str(resources.files(app) / "xsd" / f"{file.type}.xsd")))
    root = etree.fromstring(file.read())
    schema.assertValid(root)
    assert (root[0].get("MessageTypeCode"), root[0].get("RecipientID")) == (file.type, file.recipient)
    return root[1]


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def body(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


class Market:
    def __init__(self, folder):
        self.folder, self.files_made, self._seen = folder, 0, set()
        self._add_suppliers()

    @partial(snapshots.shared, across_modules=True)
    def _add_suppliers(self):
        self.load(
            "suppliers",
            [
                ["Supplier ID", "Name", "Market", "Supplier Unit", "Export Arrangement Reference"],
                ["S01", "First Supply", "ROI", "SU_400001", "EA000001"],
                ["S02", "Second Supply", "ROI", "SU_400002", "EA000002"],
                ["N01", "Northern Supply", "NI", "", ""],
                ["N02", "Other Northern Supply", "NI", "", ""],
            ],
        )

    def file(self, content, suffix=".csv"):
        """A file of some bytes, or of rows: lists with the header first, or dicts."""
        self.files_made += 1
        path = self.folder / f"file-{self.files_made}{suffix}"
        if not isinstance(content, bytes):
            if isinstance(content[0], dict):
                header = list(dict.fromkeys(key for row in content for key in row))
                content = [header, *([row.get(key, "") for key in header] for row in content)]
            text = io.StringIO()
            csv.writer(text).writerows(content)
            content = text.getvalue().encode()
        path.write_bytes(content)
        return path

    def load(self, kind, content, scope=SERVER, confirm=False):
        (load,) = load_files(kind, [self.file(content)], scope, confirm=confirm)
        return load

    def sites(self, *rows):
        return self.load("meter-points", list(rows))

    def command(self, *arguments):
        out = io.StringIO()
        call_command(*map(str, arguments), stdout=out)
        return out.getvalue()

    def work(self):
        """Does every queued job, as a worker would, and returns the last."""
        job = None
        while waiting := Job.unscoped.filter(state="queued", attempts=0).order_by("id").first():
            jobs.take(waiting.pk)
            job = Job.unscoped.get(pk=waiting.pk)
        return job

    def new_files(self, recipient, file_type=None):
        """The recipient's files that no earlier call returned."""
        files = IssuedFile.unscoped.filter(recipient=recipient).exclude(pk__in=self._seen).order_by("id")
        files = list(files.filter(type=file_type) if file_type else files)
        self._seen.update(file.pk for file in files)
        return files
