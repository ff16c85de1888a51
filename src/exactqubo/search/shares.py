"""Divides a race's work among its formulations."""

from exactqubo.search.driver import Search
from exactqubo.work import SECOND


class Shares:
    def __init__(self) -> None:
        self._first_work: dict[str, int] = {}

    def add(self, name: str, first_work: int) -> None:
        self._first_work[name] = first_work

    def remove(self, name: str) -> None:
        del self._first_work[name]

    def queue(self, searches: dict[str, Search], cutoff: int, idle: bool) -> list[str]:
        names = list(self._first_work)
        return [
            min(
                names,
                key=lambda name: (
                    4 ** names.index(name)
                    * (searches[name].work if name in searches else self._first_work[name])
                ),
            )
        ]

    def turn(self, search: Search) -> int | None:
        return max(SECOND // 10, search.work) if len(self._first_work) > 1 else None
