"""What an app does with a recovered file. A type that declares nothing is only listed again."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from portal import plugins
from portal.delivery.models import IssuedFile
from portal.service.recovery.copies import Copy

T = TypeVar("T")


@dataclass
class Recovery:
    """One pass over a folder."""

    actor: str
    copies: list[Copy]
    _known: dict[Any, Any] = field(default_factory=dict)

    def once(self, look: Callable[[list[Copy]], T]) -> T:
        """What a function finds among all the copies."""
        if look not in self._known:
            self._known[look] = look(self.copies)
        found: T = self._known[look]
        return found


Restorer = Callable[[IssuedFile, Recovery], None]


class Restoring(NamedTuple):
    restore: Restorer
    hold: Callable[[], None]
    makes_way: bool


class Flag(NamedTuple):
    text: str
    """What the file was of, such as "The credit note for invoice 7". The app asks `flags` about the same words."""
    is_sent_again: bool
    """This store has sent it too."""


Flagger = Callable[[IssuedFile], Flag | None]
_restoring: dict[str, Restoring] = {}
_flagging: dict[str, Flagger] = {}


def restores(file_type: str, *, hold: Callable[[], None], makes_way: bool = False) -> Callable[[Restorer], Restorer]:
    """Declares `function(file, recovery)`, which stores what a file carried, or raises a `Refusal`.

    `hold` takes the app's locks. A type that `makes_way` for others is taken as early as it can be.
    """

    def declare(function: Restorer) -> Restorer:
        _restoring[file_type] = Restoring(function, hold, makes_way)
        return function

    return declare


def flags(*file_types: str) -> Callable[[Flagger], Flagger]:
    """Declares `function(file)`, for a file that says too little to bring its rows back."""

    def declare(function: Flagger) -> Flagger:
        _flagging.update(dict.fromkeys(file_types, function))
        return function

    return declare


def declared() -> tuple[dict[str, Restoring], dict[str, Flagger]]:
    plugins.discover("recovery")
    return _restoring, _flagging
