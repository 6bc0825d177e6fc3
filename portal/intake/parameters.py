from datetime import date

from portal.access import roles
from portal.intake import cells
from portal.market import clock
from portal.operations.parameters import Parameter

DAYS_AHEAD = Parameter(
    name="intake.days_ahead",
    title="Furthest date ahead in a file or a meter point's form",
    default="366",
    parse=cells.whole(1, 3660),
    editors=roles.ADMINS,
    market="",
    unit="days",
    note="Our own choice. A later date is treated as a mistyped year, except in rates, factors and calendars.",
)
HOLD_SITES = Parameter(
    name="intake.hold_sites",
    title="Sites whose issued days a feed can move without confirmation",
    default="1000",
    parse=cells.whole(0, 99_999_999),
    editors=roles.ADMINS,
    market="",
    unit="sites",
    note="Our own choice. Above this, a file from the inbox or the API is held until staff confirm it.",
)
STOP_SITES = Parameter(
    name="intake.stop_sites",
    title="Sites whose export a feed can stop without confirmation",
    default="100",
    parse=cells.whole(0, 99_999_999),
    editors=roles.ADMINS,
    market="",
    unit="sites",
    note="Our own choice. Above this, a file from the inbox or the API is held until staff confirm it.",
)
NEAR_DAYS = Parameter(
    name="intake.near_days",
    title="Days from today within which dates are expected",
    default="60",
    parse=cells.whole(0, 3660),
    editors=roles.ADMINS,
    market="",
    unit="days",
    note=(
        "Our own choice. Staff must confirm a date further away than this on a meter point's form. "
        "They must also confirm a file whose dates are this near only if read another way, such as month first."
    ),
)


def furthest_day() -> date:
    """Return the last date that a column marked `within_a_year` may hold."""
    today = clock.today()
    return today + clock.DAY * DAYS_AHEAD.on(today)
