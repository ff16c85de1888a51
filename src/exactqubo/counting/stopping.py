"""How an elimination ends early, from any of its loops."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
Stopped = Callable[[], bool]


class GivenUpError(Exception):
    """The run has stopped, or going on would take too much memory."""


def watched(items: Iterable[Item], stopped: Stopped) -> Iterator[Item]:
    for item in items:
        if stopped():
            raise GivenUpError
        yield item
