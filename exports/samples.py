"""Samples of the 344, 345 and 301 messages, with made-up values."""

from datetime import date
from decimal import Decimal

import numpy as np

from exports import messages
from exports.reads import intervals
from portal.delivery.formats import RECIPIENT, ROI_MPRN, sample
from portal.register.facts import Facts

_DAY, _SERIAL = date(2026, 6, 10), "99999999"


@sample("344")
def _intervals() -> bytes:
    (sunny,) = intervals.pack(np.array([[max(2400 - 12 * (n - 26) ** 2, 0) for n in range(48)]]))
    days = [
        messages.IntervalDay(_DAY, ROI_MPRN - 1, "", False, intervals.flat(136, 48)),
        messages.IntervalDay(_DAY, ROI_MPRN, _SERIAL, True, sunny, version=2),
    ]
    return b"".join(messages.interval_message(RECIPIENT, days))


@sample("345")
def _registers() -> bytes:
    return b"".join(messages.register_message(RECIPIENT, [messages.RegisterDay(_DAY, ROI_MPRN, _SERIAL, 1_234_567)]))


@sample("301")
def _characteristics() -> bytes:
    facts = Facts(duos_group="DG1", mcc="MCC12", mec_kw=Decimal(6), mic_kva=Decimal(12))
    return messages.characteristics_message(RECIPIENT, ROI_MPRN, _DAY, facts)
