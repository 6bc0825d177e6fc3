"""The baselines: what a data engineer would write, with no rules, checksums or compression.

`convert FEED TARGET DAY` is one DuckDB query from an HDF to the 344's elements. `insert CSV TARGET` copies a file's
rows into a bare SQLite table.
"""

import csv
import sqlite3
import sys
from datetime import date

from portal.market import clock

_QUERY = """
COPY (
    SELECT '<MPRNLevelInfo MPRN="' || mprn || '" ReadDate="{day}" ReadingReplacementVersionNumber="1">'
        || '<MeterID SerialNumber="' || ltrim(any_value(serial), '0') || '">'
        || '<ChannelInfo MeteringInterval="30" RegisterTypeCode="52" UOM_Code="KWT">'
        || string_agg(
            concat('<IntervalInfo IntervalValue="', value, rest),
            '' ORDER BY place
        )
        || '</ChannelInfo></MeterID></MPRNLevelInfo>'
    FROM read_csv($source, header = true, auto_detect = false, columns = {{
        mprn: 'VARCHAR', serial: 'VARCHAR', value: 'DECIMAL(18, 3)', type: 'VARCHAR', label: 'VARCHAR'
    }})
    JOIN (VALUES {stamps}) AS stamps (place, label, rest) USING (label)
    WHERE type = 'Active Export Interval (kW)'
    GROUP BY mprn
) TO '{target}' (HEADER false, QUOTE '', ESCAPE '')
"""


def convert(source: str, target: str, day: date) -> None:
    import duckdb

    stamps = ", ".join(
        f"({place}, '{(start + clock.HALF_HOUR).astimezone(clock.IRELAND):%d-%m-%Y %H:%M}', "
        f"""'" IntervalPeriodTimestamp="{clock.timestamp(start)}" IntervalStatusCode="VVAK"/>')"""
        for place, start in enumerate(clock.interval_starts(day))
    )
    with duckdb.connect(config={"preserve_insertion_order": False}) as database:
        database.execute(_QUERY.format(day=day, stamps=stamps, target=target.replace("'", "''")), {"source": source})


def insert(source: str, target: str) -> None:
    with open(source, newline="") as file, sqlite3.connect(target) as database:
        rows = csv.reader(file)
        width = len(next(rows))
        database.execute(f"CREATE TABLE rows ({', '.join(f'c{n}' for n in range(width))})")
        database.executemany(f"INSERT INTO rows VALUES ({', '.join('?' * width)})", rows)


if __name__ == "__main__":
    if sys.argv[1] == "insert":
        insert(sys.argv[2], sys.argv[3])
    else:
        convert(sys.argv[-3], sys.argv[-2], date.fromisoformat(sys.argv[-1]))
