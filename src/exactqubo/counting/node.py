"""Counts a node of the tree by elimination, once its contractions have made it narrow enough.

A node that is a little too wide is branched on the variable that its largest messages share, which halves
them (cutset conditioning). A relaxation's own branch would take many more levels to get there.
"""

from contextlib import suppress

from exactqubo.bounds.evaluation import Branch, Evaluation, Method, Outcome, Request
from exactqubo.counting.buckets import NEAR
from exactqubo.counting.elimination import Elimination, may_be_narrow
from exactqubo.counting.stopping import GivenUpError
from exactqubo.work import COUNTING, COUNTING_PLAN

# The most entries of a node's messages. More save branches, and fewer let the bound prune between them.
_ENTRIES = 2**24


def _evaluate(request: Request, *_start: object) -> Evaluation:
    view, target, stopped = request.view, request.target, request.control.stopped
    problem, constant = view.whole.contracted(view.literals)
    if not may_be_narrow(problem, NEAR * _ENTRIES):
        return Evaluation()
    found, work = None, COUNTING_PLAN(entries=problem.term_entries)
    with suppress(GivenUpError):
        if (found := Elimination.of(problem, _ENTRIES, stopped)) and found.size <= _ENTRIES:
            work += COUNTING(variables=problem.n, entries=found.entries)
            lowest = found.lowest(target.levels, target.cutoff - constant, stopped)
            tally = {energy + constant: count for energy, count in lowest.items()}
            return Evaluation(work=work, outcome=Outcome.COUNTED, tally=tally)
    if found is None or found.size > NEAR * _ENTRIES or stopped():
        return Evaluation(work=work)
    return Evaluation(work=work).stalled(Branch(0, 1 + found.busiest_bit()))


COUNT = Method("count", lambda request: request.target.levels > 0, _evaluate)
