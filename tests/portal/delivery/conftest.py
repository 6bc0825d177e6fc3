from datetime import date

import pytest
from django.db import transaction

from portal.delivery import issuing
from portal.store import blobs


@pytest.fixture
def files(market):
    with transaction.atomic():
        return issuing.publish(
            [
                issuing.Draft("344", "S01", blobs.write(b"<first/>")),
                issuing.Draft("344", "S01", blobs.write(b"<second/>")),
                issuing.Draft("345", "S01", blobs.write(b"<third/>")),
                issuing.Draft("344", "S02", blobs.write(b"<other/>")),
                issuing.Draft("701", "N01", blobs.write(b"<northern/>"), market="NI"),
            ],
            date(2026, 6, 11),
        )
