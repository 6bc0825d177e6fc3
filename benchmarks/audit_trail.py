"""The audit trail's page with millions of entries, against the same page with ten thousand."""

import json
import statistics
import sys
import time
from datetime import timedelta

from benchmarks import harness

SMALL = 10_000
ASKED = [
    ("auditor", ""),
    ("esbn", ""),
    ("nie", ""),
    ("esbn", "subject=10000000007"),
    ("esbn", "actor=user7"),
    ("esbn", "actor=nobody"),
    ("esbn", "action=Changed a parameter"),
    ("esbn", "action=Downloaded a file&subject=10000000007"),
    ("esbn", "action=Changed a parameter&actor=user7"),
    ("nie", "action=Downloaded a file"),
    ("auditor", "from=2024-01-01&to=2024-01-01"),
    ("esbn", "words=nowhere"),
]


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--entries", type=int, default=3_000_000)
    options = parser.parse_args()
    for name in options.store:
        with harness.fresh_store(name) as store:
            small, large = (
                json.loads(store.module("audit_trail", "grow", first, last).output.splitlines()[-1])
                for first, last in ((0, SMALL), (SMALL, options.entries))
            )
        print(f"{name}: median ms with {SMALL:,} entries, and with {options.entries:,}")
        for (role, query), before, after in zip(ASKED, small, large, strict=True):
            print(f"  {before:6.0f} {after:6.0f}  {after / before:4.1f}x  {role} {query}")
        print(f"  The slowest {harness.verdict(max(large) <= 300)} of 300 ms.")


def grow_and_time(first: int, last: int) -> None:
    """One entry in 200 is NI's, and one in 5,000 is a parameter's change."""
    import django

    django.setup()
    from django.conf import settings
    from django.db import connection, transaction
    from django.test import Client

    from portal.accounts.models import User
    from portal.market import clock
    from portal.operations.models import AuditEvent
    from portal.service import tasks
    from portal.store import bulk

    start = clock.day_start(clock.today().replace(2024, 1, 1))
    rows = (
        (
            connection.ops.adapt_datetimefield_value(start + timedelta(seconds=20 * n)),
            f"user{n % 97}",
            "Downloaded a file" if n % 5000 else "Changed a parameter",
            str(10_000_000_000 + n % 200_000),
            "By API",
            "NI" if n % 200 == 1 else "ROI",
        )
        for n in range(first, last)
    )
    with transaction.atomic():
        bulk.insert(AuditEvent, ["at", "actor", "action", "subject", "detail", "market"], rows)
    tasks.count_the_trail()
    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM ANALYZE")  # as autovacuum would have
    settings.DEMO, settings.SECURE_SSL_REDIRECT = True, False
    medians = []
    for role, query in ASKED:
        client, spans = Client(headers={"Host": "localhost"}), []
        client.force_login(
            User.objects.get_or_create(username=role, role=role)[0], settings.AUTHENTICATION_BACKENDS[-1]
        )
        for _ in range(5):
            began = time.perf_counter()
            assert client.get(f"/operations/audit/?{query}").status_code == 200
            spans.append(1000 * (time.perf_counter() - began))
        medians.append(statistics.median(spans))
    print(json.dumps(medians))


if __name__ == "__main__":
    if sys.argv[1:2] == ["grow"]:
        grow_and_time(int(sys.argv[2]), int(sys.argv[3]))
    else:
        main()
