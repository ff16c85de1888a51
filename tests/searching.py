"""The solver's inner parts, set up to work on problems that can be enumerated."""

from unittest.mock import patch

from exactqubo.bounds.evaluation import Request, Target
from exactqubo.job.clock import Clock
from exactqubo.job.listing import Listing
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.problem.contraction import identity
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.problem import Problem
from exactqubo.problem.view import RoundedView, View
from exactqubo.search.race import Race
from exactqubo.search.shares import Standing
from exactqubo.search.strategies import STRATEGIES
from exactqubo.search.visit import Settings
from exactqubo.transform.integers import IntegersToBits
from exactqubo.work import SECOND

ROW_METHODS = [name for name, strategy in STRATEGIES.items() if strategy.takes_rows]


def problem_of(model):
    return IntegersToBits.of(Encoding.of(model)).parts[0]


def graph_request(graph, cutoff, rng, budget=SECOND, listed=0, **more):
    view = RoundedView(Problem.of(graph), identity(graph.n))
    return Request(view, Target(cutoff, listed), Clock(), rng, budget, **more)


def row_request(problem, cutoff, rng, budget=SECOND):
    return Request(View(problem, identity(problem.graph.n)), Target(cutoff), Clock(), rng, budget)


def best_points(model, count, optima_only, threads=1, method="auto", **settings):
    first = Run(model, Options(threads=threads, method=method), settings=Settings(**settings))
    return Listing(first, count, optima_only).finish()


def solved(model, proof=None, method="auto", seed=0, **settings):
    """On one thread."""
    options = Options(threads=1, seed=seed, certificate=proof, method=method)
    return Run(model, options, settings=Settings(**settings)).finish()


def even_race():
    """A context in which formulations take turns by the node, so that all of them run on a small model."""
    return patch.object(Race, "_standing", lambda race, each: Standing(_visits(race.searches.get(each.name))))


def _visits(search):
    return 0 if search is None else search.tree_work
