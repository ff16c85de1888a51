"""A solver for the problems of qiskit-addon-opt-mapper, and for those of qiskit-optimization."""

import importlib
import importlib.util
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import exactqubo
from exactqubo.errors import InputError, import_extra
from exactqubo.model.programs import from_qiskit

__all__ = ["ExactQuboSolver"]


class _Package(NamedTuple):
    """One package's classes."""

    problem: Any
    solver: Any
    result: Any
    status: Any
    error: Any


class _Proven:
    """Qiskit's SUCCESS means only that a point is feasible, so a printed result also says what is proven."""

    raw_results: exactqubo.Result

    def __reduce__(self) -> tuple[Any, ...]:
        """The class is made on import, so pickle can find it only through the package's own."""
        return _blank_result, (type(self).__bases__[1],), vars(self)

    def __str__(self) -> str:
        return self._with_verdict(super().__str__, ", ")

    def prettyprint(self) -> str:
        return self._with_verdict(getattr(super(), "prettyprint"), "\n")  # noqa: B009

    def _with_verdict(self, describe: Any, gap: str) -> str:
        found = self.raw_results
        verdict = f"{found.status} ({found.verdict}), bound={found.bound}"
        return verdict if found.x is None else describe() + gap + verdict


@cache
def _result_class(base: type) -> type:
    return type("ExactQuboResult", (_Proven, base), {})


def _blank_result(base: type) -> Any:
    """Stored pickles call this by name."""
    return object.__new__(_result_class(base))


def _installed() -> list[_Package]:
    packages = []
    if importlib.util.find_spec("qiskit_optimization"):
        top, part = (importlib.import_module(f"qiskit_optimization{name}") for name in ("", ".algorithms"))
        classes = part.OptimizationAlgorithm, part.OptimizationResult, part.OptimizationResultStatus
        packages.append(_Package(top.QuadraticProgram, *classes, top.QiskitOptimizationError))
    if not packages or importlib.util.find_spec("qiskit_addon_opt_mapper"):
        top, part = (import_extra(f"qiskit_addon_opt_mapper{name}", "qiskit") for name in ("", ".solvers"))
        classes = part.OptimizationSolver, part.SolverResult, part.SolverResultStatus
        packages.append(_Package(top.OptimizationProblem, *classes, top.OptimizationError))
    return [each._replace(result=_result_class(each.result)) for each in packages]


_PACKAGES = _installed()
if TYPE_CHECKING:
    _Solver = object
else:
    _Solver = type("_Solver", tuple(package.solver for package in _PACKAGES), {})


class ExactQuboSolver(_Solver):
    """Solves an `OptimizationProblem` or a `QuadraticProgram` with its constraints, without penalties.

    The keywords are those of `exactqubo.solve`. A result's `raw_results` is the `exactqubo.Result`, with the
    status and the bound. SUCCESS is a proven optimum unless a warning says otherwise. INFEASIBLE is proven,
    and FAILURE means that the search stopped before it found a feasible point.
    """

    def __init__(self, **options: Any) -> None:
        self.options = options

    def get_compatibility_msg(self, problem: Any) -> str:
        """Why the problem cannot be solved, or an empty string."""
        try:
            _package(problem)
            from_qiskit(problem)
        except InputError as error:
            return str(error)
        return ""

    def solve(self, problem: Any) -> Any:
        """The result, in the class that the problem's own package uses."""
        package = _package(problem)
        try:
            model = from_qiskit(problem)
        except InputError as error:
            raise package.error(f"Incompatible problem: {error}") from error
        found = exactqubo.solve(model, **self.options)
        if found.status not in ("optimal", "infeasible"):
            warnings.warn(f"the result is {found.verdict}; the bound is {found.bound}", stacklevel=2)
        if found.x is None or found.value is None:
            status = package.status.INFEASIBLE if found.status == "infeasible" else package.status.FAILURE
            return package.result(None, None, problem.variables, status, found)
        x, value = found.x.astype(float), float(found.value)
        return package.result(x, value, problem.variables, package.status.SUCCESS, found)


def _package(problem: Any) -> _Package:
    for package in _PACKAGES:
        if isinstance(problem, package.problem):
            return package
    raise InputError(f"expected an OptimizationProblem or a QuadraticProgram, not {type(problem).__name__}")
