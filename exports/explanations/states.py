"""The five states in which users see a day. Pages give the cause beneath the state."""

from enum import Enum

from portal.web.tags import Badge


class DayState(Enum):
    """A day's state, with its name, its meaning, the tone of its badge and its colour in calendars and charts."""

    ACTUAL = "Actual", "Issued, as measured by the smart meter.", "good", "a"
    DEEMED = "Deemed", "Issued, as calculated from the site's MEC.", "warn", "b"
    WAITING = "Waiting", "Due, but not issued yet.", "info", "c"
    ON_HOLD = "On hold", "Not issued, because the meter data needs to be checked.", "bad", "d"
    NOT_DUE = "Not due", "No export is due.", "plain", "e"

    def __init__(self, label: str, meaning: str, tone: str, colour: str) -> None:
        self.label, self.meaning, self.badge, self.colour = label, meaning, Badge(label, tone), colour

    @property
    def has_value(self) -> bool:
        return self in (DayState.ACTUAL, DayState.DEEMED)
