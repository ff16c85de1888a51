"""An OMMX solver adapter."""

from typing import TYPE_CHECKING, Any

import exactqubo
from exactqubo.errors import InputError, import_extra
from exactqubo.model.programs import from_ommx

if TYPE_CHECKING:
    from ommx import adapter, v1
else:
    adapter, v1 = import_extra("ommx.adapter", "ommx"), import_extra("ommx.v1", "ommx")

__all__ = ["ExactQuboAdapter"]


class _Solution(v1.Solution):
    """A solution that can be pickled and deep-copied, which OMMX's own cannot."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"raw": self.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, raw=v1.Solution.from_bytes(state["raw"]).raw)


class ExactQuboAdapter(adapter.SolverAdapter):
    """Solves an instance of integer variables, stated or implied, whose functions may have any degree."""

    def __init__(self, ommx_instance: Any) -> None:
        if not isinstance(ommx_instance, v1.Instance):
            raise InputError(f"expected an ommx.v1.Instance, not {type(ommx_instance).__name__}")
        self.instance: Any = ommx_instance
        self._model = from_ommx(ommx_instance)

    @classmethod
    def solve(cls, ommx_instance: Any, **options: Any) -> Any:
        """The best solution found. The keywords are those of `exactqubo.solve`."""
        self = cls(ommx_instance)
        return self.decode(exactqubo.solve(self.solver_input, **options))

    @property
    def solver_input(self) -> exactqubo.Model:
        """The model, whose labels are the ids of the instance's variables."""
        return self._model

    def decode(self, data: exactqubo.Result) -> Any:
        """The solution of a result. Its `optimality` is OPTIMAL only if that is proven.

        Its user annotations hold `status`, `bound` and `gap`, and any `tolerance`. Raises InfeasibleDetected
        if that is proven, and NoSolutionReturned if the search stopped before it found a feasible point.
        """
        if data.status == "infeasible":
            raise adapter.InfeasibleDetected("no point keeps all the constraints")
        if data.assignment is None:
            raise adapter.NoSolutionReturned(
                f"no feasible point was found ({data.verdict}); the bound is {data.bound}"
            )
        evaluated = self.instance.evaluate({key: float(value) for key, value in data.assignment.items()})
        solution: Any = _Solution(evaluated.raw)
        solution.annotations.update(evaluated.annotations)
        if data.status == "optimal":
            solution.optimality = v1.Solution.OPTIMAL
        solution.solver = {"name": "exactqubo", "version": exactqubo.__version__}
        for name in ("status", "bound", "gap", *["tolerance"] * (data.tolerance > 0)):
            solution.add_user_annotation(name, str(getattr(data, name)))
        return solution
