from datetime import time
from decimal import Decimal

import pytest

from portal.operations.models import AuditEvent
from unmetered.inventories import calendars, daylight
from unmetered.inventories.daylight import Switching
from unmetered.models import BurningDay

GENERATE = "/unmetered/calendars/generate/"
PART_NIGHT = Switching(54.35, -6.65, 20, -5, time(0), time(5, 30))


@pytest.mark.parametrize("total", [None, Decimal("2078.5")])
@pytest.mark.parametrize("switching", [PART_NIGHT, PART_NIGHT._replace(on_again_at=None), Switching(55.0, -7.0)])
def test_a_generated_days_label_gives_back_its_settings(switching, total):
    assert daylight.settings_in(daylight.describe(switching, total)) == (switching, total)


def test_generating_a_year_keeps_the_settings_and_shows_last_years_total_first(market, people):
    calendars.record(calendars.generated("Part night", 2025, PART_NIGHT, Decimal(2078)), "nie")
    form = people.nie.get(GENERATE, {"calendar": "part night"}).context["form"]
    values = {field.name: field.value() for field in form if field.value() is not None}
    assert values == {"calendar": "Part night", "year": 2026, "yearly_total": 2078, **PART_NIGHT._asdict()}
    compared = people.nie.post(GENERATE, values)
    assert compared.text.count(">2,078.000<") == 2
    changed = people.nie.post(GENERATE, values | {"yearly_total": 2100, "shown": compared.context["shown"]})
    assert (">2,078.000<" in changed.text, ">2,100.000<" in changed.text, market.work()) == (True, True, None)
    people.nie.post(GENERATE, values | {"shown": compared.context["shown"]})
    page = people.nie.get(market.work().link).text
    assert ("2,078.000 hours in 2026" in page, "2025 had 2,078.000 hours" in page) == (True, True)


def test_a_years_hours_in_the_form_need_confirming(market, people):
    path, form = "/unmetered/calendars/hours/", {"calendar": "Flat", "first_day": "2025-01-01", "total": 3650}
    asked = people.nie.post(path, form | {"last_day": "2025-12-31"})
    tick = {"confirmed": asked.context["form"].fields["confirmed"].widget.attrs["value"]}
    assert "spread evenly over 730 days" in people.nie.post(path, form | tick | {"last_day": "2026-12-31"}).text
    assert market.work() is None
    people.nie.post(path, form | tick | {"last_day": "2025-12-31"})
    market.work()
    assert {day.hours for day in BurningDay.unscoped.all()} == {10}
    assert "365 days" in AuditEvent.unscoped.get(action__startswith="Confirmed").detail


def test_a_calendar_generated_from_another_page_leads_back_to_it(market, people):
    step, generate = "/unmetered/council-lists/7/regimes/", "/unmetered/calendars/generate/"
    assert people.nie.get(generate, {"back": step}).context["cancel"] == step
    assert people.nie.get(generate, {"back": "//example.com/"}).context["cancel"] == "/unmetered/calendars/"
    form = {"calendar": "Dusk", "year": 2025, "latitude": 54.6, "longitude": "−5.93", "yearly_total": "3,859"}
    people.nie.post(f"{generate}?back={step}", form | {"minutes_after_sunset": 30, "minutes_before_sunrise": 30})
    job = market.work()
    assert job.link == f"{step}?job={job.pk}"
    assert people.nie.get("/unmetered/calendars/year/?name=Dusk").context["total"] == 3859
