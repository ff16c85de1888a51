"""Counts a node of the tree by elimination, once its contractions have made it narrow enough.

A node that is a little too wide is branched on the variable that its largest messages share, which halves
them (cutset conditioning). A relaxation's own branch would take many more levels to get there.
"""

from exactqubo.bounds.evaluation import Branch, Evaluation, Method, Outcome, Request
from exactqubo.counting.elimination import Elimination, may_be_narrow
from exactqubo.work import COUNTING, COUNTING_PLAN

# The most entries of a node's messages, and how many times that is still worth conditioning on.
_ENTRIES, _CONDITIONED = 2**24, 2**10


def _evaluate(request: Request, *_start: object) -> Evaluation:
    view, target, control = request.view, request.target, request.control
    problem, constant = view.whole.contracted(view.literals)
    if not may_be_narrow(problem, _ENTRIES * _CONDITIONED):
        return Evaluation()
    found, work = (
        Elimination.of(problem, _ENTRIES, control, quick=True),
        COUNTING_PLAN(entries=problem.term_entries),
    )
    if found is None or found.size > _ENTRIES * _CONDITIONED:
        return Evaluation(work=work)
    if found.size <= _ENTRIES:
        work += COUNTING(variables=problem.n, entries=found.entries)
        if (tally := found.lowest(target.levels, target.cutoff - constant, control.stopped)) is not None:
            tally = {energy + constant: count for energy, count in tally.items()}
            return Evaluation(work=work, outcome=Outcome.COUNTED, tally=tally)
    if control.stopped():
        return Evaluation(work=work)
    return Evaluation(work=work).stalled(Branch(0, 1 + found.busiest_bit()))


COUNT = Method("count", lambda request: request.target.levels > 0, _evaluate)
