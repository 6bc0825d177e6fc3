"""Samples of the lists of a supplier's meter points, with made-up values."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from portal.delivery import customer_lists
from portal.delivery.formats import ROI_MPRN, sample
from portal.register.facts import SMART, Facts

_DATED = date(2026, 6, 11)


def _list(mprn: int, facts: Facts) -> Iterator[bytes]:
    return customer_lists.content([[mprn, *(getattr(facts, name) for name in customer_lists.FACTS)]])


@sample("DOM_CUST", _DATED, "Your domestic meter points on that morning. This sample lists only one.", "csv")
def _domestic() -> Iterator[bytes]:
    meter = Facts(meter=SMART, serial="99999999", mcc="MCC12")
    return _list(ROI_MPRN, meter._replace(duos_group="DG1", mec_kw=Decimal(6), mic_kva=Decimal(12)))


@sample("COMM_CUST", _DATED, "Your other meter points on that morning.", "csv")
def _commercial() -> Iterator[bytes]:
    return _list(ROI_MPRN - 9, Facts(duos_group="DG5", mcc="MCC01", mic_kva=Decimal(29), phases=3))
