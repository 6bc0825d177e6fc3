"""Keeps a slow answer for the next page that asks. Nothing that is issued may rest on one."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from typing import TypeVar

from django.core.cache import cache

T = TypeVar("T")


def remembered(work: Callable[[], T], seconds: int, *key: object) -> T:
    """`key` names the question, and the revision of all that its answer depends on."""
    name = f"remembered:{sha256(repr(key).encode()).hexdigest()}"
    answer: T | None = None
    with suppress(Exception):  # a page does without the cache when it is down
        answer = cache.get(name)
    if answer is None:
        answer = work()
        with suppress(Exception):
            cache.set(name, answer, seconds)
    return answer
