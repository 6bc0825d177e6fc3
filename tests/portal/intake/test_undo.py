"""Trying a load and taking it back, for the kinds that are not the register's."""

from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError

from portal.intake import journal, kinds
from portal.intake.models import Load
from portal.operations.models import AuditEvent
from portal.plugins import Registry
from portal.rates.queries import timeline
from portal.register.models import FactPeriod, Supplier
from tests.support.market import site

RATE = {"DUoS Group": "DG6", "From": "2025-01-01", "To": "2025-12-31", "Standing Charge": "730"}


def standing_charge():
    return timeline("DG6")(date(2025, 6, 1)).standing_charge


def test_undoing_brings_the_earlier_rates_back_and_the_same_bytes_load_again(market):
    market.load("duos-rates", [RATE])
    path = market.file([RATE | {"Standing Charge": "7300"}])
    market.command("load", "duos-rates", path)
    assert "Dry run" in market.command("undo_load", path.name, "--dry-run")
    assert standing_charge() == 7300
    assert "Rates taken back: 1" in market.command("undo_load", path.name, "--reason", "A zero too many")
    assert standing_charge() == 730
    assert "A zero too many" in AuditEvent.unscoped.get(action="Undid a load").detail
    with pytest.raises(CommandError, match="“Undone”"):
        market.command("undo_load", path.name)
    market.command("load", "duos-rates", path)
    assert standing_charge() == 7300


def test_a_refusal_names_the_final_thing_that_rests_on_a_load(market, monkeypatch):
    load = market.load("duos-rates", [RATE])
    monkeypatch.setattr(kinds, "_UNDO_CHECKS", Registry("loaders"))
    kinds.blocks_undo("duos-rates")(lambda load: ["Credit note 7 used its rates."])
    with pytest.raises(CommandError, match="Credit note 7 used its rates"):
        market.command("undo_load", load.pk)
    assert (standing_charge(), Load.unscoped.get(pk=load.pk).state) == (730, "loaded")


def test_an_unknown_load_is_refused(market):
    with pytest.raises(CommandError, match="No load has the name or number"):
        market.command("undo_load", "9" * 30)


def test_the_journal_puts_back_rows_that_were_added_changed_and_deleted(market):
    market.sites(site(10000000001, "2025-01-01", MEC="4.2", MIC="12"), site(10000000001, "2025-02-01", MEC="5"))
    load, periods = market.load("duos-rates", [RATE]), FactPeriod.unscoped.order_by("first_day")
    before = list(periods.values()), list(Supplier.unscoped.values())
    with journal.keeping(load, Supplier.unscoped.all(), periods):
        Supplier.unscoped.create(id="S09", name="Ninth")
        periods.filter(mec_kw=5).delete()
        periods.update(mic_kva=Decimal("1.5"))
    assert sorted(period.mic_kva for period in journal.touched(load, FactPeriod)) == [Decimal("1.5"), 12, 12]
    assert journal.put_back(load) == 3
    assert (list(periods.values()), list(Supplier.unscoped.values())) == before
