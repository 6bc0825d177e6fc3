from datetime import date

import pytest
from django.db import transaction

from portal.delivery import publisher
from portal.store import blobs


@pytest.fixture
def files(market):
    with transaction.atomic():
        return publisher.publish(
            [
                publisher.Draft("344", "S01", blobs.write(b"<first/>")),
                publisher.Draft("344", "S01", blobs.write(b"<second/>")),
                publisher.Draft("345", "S01", blobs.write(b"<third/>")),
                publisher.Draft("344", "S02", blobs.write(b"<other/>")),
                publisher.Draft("701", "N01", blobs.write(b"<northern/>"), market="NI"),
            ],
            date(2026, 6, 11),
        )
