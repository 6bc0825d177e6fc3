"""PostgreSQL's statistics, which must keep up with a large load."""

from django.db import connection

_OUTGROWN = """
SELECT oid::regclass::text FROM pg_class
WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
AND pg_relation_size(oid) / current_setting('block_size')::int > 2 * relpages + 100
"""


def update() -> None:
    """Analyse the tables that have more than doubled since PostgreSQL last did so.

    Autovacuum would do it within minutes. But a job that starts sooner is planned as if those tables were nearly empty,
    and may compare every site with every other, which takes hours.
    """
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(_OUTGROWN)
            for (table,) in cursor.fetchall():
                cursor.execute(f"ANALYZE (SKIP_LOCKED) {table}")
