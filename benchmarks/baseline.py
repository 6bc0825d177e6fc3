"""The yardstick for the daily run: reads an HDF with `csv` and streams the 344 with lxml. No store and no rules."""

import csv
import sys
from datetime import date
from itertools import groupby
from operator import itemgetter

from lxml import etree

from portal.market import clock


def convert(source: str, target: str, day: date) -> None:
    stamps = {
        f"{(start + clock.HALF_HOUR).astimezone(clock.IRELAND):%d-%m-%Y %H:%M}": clock.timestamp(start)
        for start in clock.interval_starts(day)
    }
    count = 0
    with open(source, newline="") as file, etree.xmlfile(target, encoding="UTF-8") as xml:
        rows = csv.reader(file)
        next(rows)
        xml.write_declaration()
        with xml.element("ieXMLDocument"), xml.element("MIM344_SMARTMeteringExportIntervalData"):
            for (mprn, serial), reads in groupby(rows, itemgetter(0, 1)):
                site = etree.Element("MPRNLevelInfo", MPRN=mprn, ReadDate=str(day), ReadingReplacementVersionNumber="1")
                meter = etree.SubElement(site, "MeterID", SerialNumber=serial)
                channel = etree.SubElement(
                    meter, "ChannelInfo", MeteringInterval="30", RegisterTypeCode="52", UOM_Code="KWT"
                )
                for _, _, value, _, label in reversed(list(reads)):
                    etree.SubElement(
                        channel,
                        "IntervalInfo",
                        IntervalValue=value,
                        IntervalPeriodTimestamp=stamps[label],
                        IntervalStatusCode="VVAK",
                    )
                xml.write(site)
                count += 1
            xml.write(etree.Element("MessageTrailer", MPRNCount=str(count), ChannelCount=str(count)))


if __name__ == "__main__":
    convert(sys.argv[1], sys.argv[2], date.fromisoformat(sys.argv[3]))
