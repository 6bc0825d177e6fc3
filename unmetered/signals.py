"""Receivers that keep corrections and 700s in step with the register and the DUoS rates."""

from datetime import date
from typing import Any

from django.dispatch import receiver

from portal.rates import loaders as rates
from portal.register import changes
from unmetered.bills import corrections
from unmetered.changes import notices


@receiver(changes.changed)
def on_register_change(sites: list[changes.SiteChange], **kwargs: Any) -> None:
    corrections.review_register_changes(sites)
    notices.send_for_register_changes(sites)


@receiver(rates.changed)
def on_rates_change(spans: list[tuple[str, date, date]], **kwargs: Any) -> None:
    corrections.review_rate_changes(spans)
