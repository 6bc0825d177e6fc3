"""The demo's queries, and the notices that its suppliers have had."""

from typing import TYPE_CHECKING

from django.utils import timezone

from portal.market import clock
from portal.notices import gathering
from portal.queries import raising, replying, topics
from portal.queries.models import Query, State
from portal.register import changes, visible

if TYPE_CHECKING:
    from portal.demo.market import Demo


def fill(demo: "Demo") -> None:
    supplier, esbn, day = demo.scope("supplier"), demo.scope("esbn"), demo.today - clock.DAY * 2
    steady = visible.with_mec(supplier, day).filter(
        first_day__lte=day - clock.DAY, last_day=clock.FOREVER, mec_kw__gt=1
    )
    sites = list(steady[:5])

    def ask(text: str, *mprns: int) -> Query:
        lines = [f"{mprn} {day - clock.DAY} {day}" for mprn in mprns]
        return raising.raise_query(topics.declared()["site-day"], lines, text, supplier).queries[0]

    if len(sites) == 5:
        ask("These customers' inverters show more than was issued.", *(site.mprn for site in sites[2:]))
        waiting = ask("The customer expected more on these days.", sites[1].mprn)
        replying.reply(waiting.pk, "Can you send the inverter's daily figures?", esbn, state=State.WAITING)
        corrected = ask("The connection was upgraded, and the register has the old MIC.", sites[0].mprn)
        changes.record_one(changes.Statement(sites[0].mprn, day, {"mic_kva": "17"}), esbn, f"Query {corrected}")
        correction = next(iter(replying.corrections(esbn, corrected)))
        replying.reply(
            corrected.pk, "You are right, and it is corrected.", esbn, state=State.ANSWERED, correction=correction
        )
    gathering.gather(timezone.now())
