"""The notice to a supplier that has left files uncollected."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count

from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.parties import OTHER_RECIPIENTS
from portal.market.wording import counted
from portal.operations.alerts import News, news
from portal.web.links import address

_LEFT_DAYS = 3
"""The days after which a supplier is told. It is ours: longer than a weekend."""


@news("uncollected", "Files left uncollected")
def files_left(now: datetime) -> Iterator[News]:
    cut_off = now.astimezone(clock.IRELAND).date() - clock.DAY * _LEFT_DAYS
    files = IssuedFile.unscoped.filter(collected_at=None, purged_at=None, dated__lte=cut_off)
    left: dict[str, dict[str, int]] = defaultdict(dict)
    for recipient, dated, count in files.values_list("recipient", "dated").annotate(files=Count("*")):
        left[recipient][str(dated)] = count
    for recipient in sorted(left.keys() - set(OTHER_RECIPIENTS)):
        have = counted(sum(left[recipient].values()), "file has", "files have")
        text = f"{have} not been collected after {_LEFT_DAYS} days"
        yield News(recipient, "files", text, address("delivery:files", state="new"), left[recipient])
