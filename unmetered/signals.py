"""Receivers that keep corrections and 700s in step with the register, the DUoS rates and go-live."""

from datetime import date
from typing import Any

from django.dispatch import receiver

from portal.operations import cutover
from portal.rates import loaders as rates
from portal.register import changes
from unmetered.bills import corrections, history
from unmetered.changes import notices


@receiver(changes.changed)
def on_register_change(sites: list[changes.SiteChange], **kwargs: Any) -> None:
    corrections.review_register_changes(sites)
    notices.send_for_register_changes(sites)


@receiver(rates.changed)
def on_rates_change(spans: list[tuple[str, date, date]], **kwargs: Any) -> None:
    corrections.review_rate_changes(spans)


@receiver(cutover.went_live)
def on_go_live(**kwargs: Any) -> None:
    history.make_final()
