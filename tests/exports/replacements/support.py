"""Replacements by command, and what a supplier makes of its files."""

from datetime import date
from decimal import Decimal

from portal.delivery.models import IssuedFile
from tests.exports.support import MPRN, june, load_reads, reads, run, solar
from tests.support.market import csv_rows, validated

REASON = "The meter's ratio was wrong"


def issue(market, kw=2, day=7, mprns=(MPRN,)):
    load_reads(market, [row for mprn in mprns for row in reads(june(day), solar(kw), mprn)])
    run(june(day + 1))


def replace(market, *options, first=1, last=30):
    return market.command("replace_exports", "--from", june(first), "--to", june(last), "--reason", REASON, *options)


def entries(files):
    """(type, MPRN, date, version, detail) of each entry: a 344's status and kWh, a withdrawal's cause, or a reading."""
    for file in files:
        if file.type == "WITHDRAWN":
            for row in csv_rows(file.read()):
                day, version = date.fromisoformat(row["Read Date"]), int(row["Version"])
                yield file.type, int(row["MPRN"]), day, version, (row["Cause"], Decimal(row["Export kWh"]))
        elif file.type in ("344", "345"):
            for site in validated(file, "exports").findall("MPRNLevelInfo"):
                key = file.type, int(site.get("MPRN")), date.fromisoformat(site.get("ReadDate"))
                if file.type == "345":
                    yield *key, None, Decimal(site.xpath(".//@ReadingValue")[0])
                else:
                    kwh, status = (
                        sum(map(Decimal, site.xpath(".//@IntervalValue"))) / 2,
                        site.xpath(".//@IntervalStatusCode")[0],
                    )
                    yield *key, int(site.get("ReadingReplacementVersionNumber")), (status, kwh)


def received(market, supplier="S01"):
    """The type, version and detail of each entry in a supplier's new files, in the order of issue."""
    return [(kind, version, detail) for kind, _, _, version, detail in entries(market.new_files(supplier))]


def held(supplier="S01"):
    """The status and kWh of each site-day whose highest version is not withdrawn, whatever the order of the files."""
    every = list(entries(IssuedFile.unscoped.filter(recipient=supplier)))
    sent = {(mprn, day, version): detail for kind, mprn, day, version, detail in every if kind == "344"}
    assert len(sent) == sum(kind == "344" for kind, *_ in every), "a version was sent twice"
    withdrawn = {(mprn, day, version) for kind, mprn, day, version, _ in every if kind == "WITHDRAWN"}
    highest = {key[:2]: key for key in sorted(sent)}
    return {site_day: sent[key] for site_day, key in highest.items() if key not in withdrawn}
