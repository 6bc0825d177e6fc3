"""The handlers that apps register for recovered files. A file whose type has no handler is only listed again."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from portal.delivery.models import IssuedFile
from portal.plugins import Registry
from portal.service.recovery.copies import Copy

T = TypeVar("T")


@dataclass
class Recovery:
    """The state of one pass over a folder."""

    actor: str
    copies: list[Copy]
    _known: dict[Any, Any] = field(default_factory=dict)

    def once(self, function: Callable[[list[Copy]], T]) -> T:
        """Return the result of a function over all the copies, which is worked out only once in a pass."""
        if function not in self._known:
            self._known[function] = function(self.copies)
        result: T = self._known[function]
        return result


Restorer = Callable[[IssuedFile, Recovery], None]


class Handler(NamedTuple):
    """The handler for one type of recovered file."""

    restore: Restorer
    hold: Callable[[], None]
    makes_way: bool


class Flag(NamedTuple):
    text: str
    """The file's subject, such as "The credit note for invoice 7". The app checks `flags` for the same words."""
    is_sent_again: bool
    """Whether this store has sent it too."""


Flagger = Callable[[IssuedFile], Flag | None]
HANDLERS: Registry[Handler] = Registry("recovery")
FLAGGERS: Registry[Flagger] = Registry("recovery")


def restores(file_type: str, *, hold: Callable[[], None], makes_way: bool = False) -> Callable[[Restorer], Restorer]:
    """Register `function(file, recovery)`, which stores what a file carried, or raises a `Refusal`.

    `hold` takes the app's locks. A type that `makes_way` for others is imported as early as it can be.
    """

    def register(function: Restorer) -> Restorer:
        HANDLERS.register(file_type, Handler(function, hold, makes_way))
        return function

    return register


def flags(*file_types: str) -> Callable[[Flagger], Flagger]:
    """Register `function(file)`, which flags a file that says too little to bring its rows back."""

    def register(function: Flagger) -> Flagger:
        for file_type in file_types:
            FLAGGERS.register(file_type, function)
        return function

    return register
