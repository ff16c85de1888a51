"""Divides the work of a race among its formulations, by their order of entry and by their gaps.

A gap says little while a root is still converging, so a formulation is on *trial* until it has branched. Of
those past it, the one with the smallest gap leads. The others get less the wider their gaps are, but never
nothing. A tree of cheap nodes can win from a wide gap, so the first to enter always keeps a large share.
"""

from typing import NamedTuple

from exactqubo.work import SECOND

# Shares of work, where the leader has 1. A higher one finds a surprise sooner, and slows every other run.
_FIRST, _TRIAL, _RIVAL, _LEAST = 0.5, 0.35, 0.2, 0.025
# The factor on a trial's share for each other trial before it, and for each place after the second.
_QUEUED, _LATE = 0.25, 0.5
# The factor on a gap for each place in the order of entry. Without it, near-equals would swap the lead.
_PLACE = 1.5
# The shortest turn of a relaxation. Later ones last as long as all before them, since each pause costs work.
SHORTEST_TURN = SECOND // 10


class Standing(NamedTuple):
    work: int
    gap: int | None  # None while on trial.


def shares(standings: list[Standing]) -> list[float]:
    """For the formulations in their order of entry."""
    gaps = {place: each.gap for place, each in enumerate(standings) if each.gap is not None}
    widest, found, trials = max([1, *gaps.values()]), list[float](), 0
    scores = {place: max(gap / widest, 1e-300) * _PLACE**place for place, gap in gaps.items()}
    best = min(scores.values(), default=0)
    for place in range(len(standings)):
        if place not in scores:
            share = _TRIAL * _QUEUED**trials * _LATE ** (place - 1) if place else 1
            trials += place > 0
        elif 0 not in scores:
            share = _RIVAL / 2 * best / scores[place]
        else:
            share = 1 if scores[place] == best else _RIVAL * best / scores[place]
        found.append(max(share, _LEAST if place else _FIRST))
    return found


def queue(standings: list[Standing], idle: bool) -> list[int]:
    """The places of those that may start a task. The one that is furthest behind its share comes first.

    The leader may always step in for it, and on an `idle` core any that has had less work than the leader.
    """
    weights = shares(standings)
    leader = weights.index(max(weights))
    due, *others = sorted(range(len(weights)), key=lambda place: standings[place].work / weights[place])
    most = standings[leader].work if idle else -1
    return [due, *(place for place in others if place == leader or standings[place].work <= most)]
