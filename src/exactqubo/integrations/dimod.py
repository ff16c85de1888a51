"""A dimod sampler that returns proven ground states."""

from typing import TYPE_CHECKING, Any

import numpy as np

import exactqubo
from exactqubo.errors import InputError, import_extra

if TYPE_CHECKING:
    import dimod
else:
    dimod = import_extra("dimod", "dimod")

__all__ = ["ExactQuboSampler"]


class ExactQuboSampler(dimod.Sampler, dimod.PolySampler):
    """Takes the place of `dimod.ExactSolver` where only ground states are wanted.

    >>> samples = ExactQuboSampler().sample_ising({"a": 1}, {("a", "b"): -1})
    >>> float(samples.first.energy), samples.info["status"]
    (-2.0, 'optimal')
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = "time_limit", "threads", "gap", "seed", "all_optima", "limit", "k", "tolerance", "method"
        return {name: [] for name in names}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self, bqm: Any, *, all_optima: bool = False, limit: int = 1000, k: int | None = None, **options: Any
    ) -> Any:
        """The best state found. It is a proven ground state if `info["status"]` is "optimal".

        `info` also holds `bound`, which no energy is below, `gap`, `nodes` and `seconds`. `time_limit`,
        `threads`, `gap` and `seed` are those of `exactqubo.solve`. With `all_optima` the samples are up to
        `limit` ground states, and with `k` the k best states. Both take `time_limit` and `threads`, and
        `info["complete"]` says whether it is proven that none is missing. As in dimod's samplers, the columns
        are sorted by label where the labels can be compared.
        """
        model = exactqubo.Model.from_dimod(bqm)
        states, info = _states(model, all_optima, limit, k, self.remove_unknown_kwargs(**options))
        samples = states.astype(np.int8), list(model.labels)
        # With keep_penalty_variables, HigherOrderComposite labels the columns in the order of its model.
        is_quadratised = bool(getattr(bqm, "info", {}).get("reduction"))
        return dimod.SampleSet.from_samples_bqm(samples, bqm, info=info, sort_labels=not is_quadratised)

    def sample_cqm(
        self, cqm: Any, *, all_optima: bool = False, limit: int = 1000, k: int | None = None, **options: Any
    ) -> Any:
        """As `sample`, for a constrained model. All samples are feasible, and there may be none.

        Only the status "infeasible" proves that none exists. A rounded constraint holds to a tolerance,
        which `info["tolerance"]` then gives, and `tolerance` sets one for all.
        """
        model = exactqubo.Model.from_dimod(cqm)
        states, info = _states(model, all_optima, limit, k, self.remove_unknown_kwargs(**options))
        # Labels that cannot be sorted stay in this order, which is ExactCQMSolver's.
        discrete = [label for name in cqm.discrete for label in cqm.constraints[name].lhs.variables]
        labels = list(dict.fromkeys([*discrete, *model.labels]))
        states = states.astype(float) if states.dtype == object else states
        labelled = states[:, [cqm.variables.index(label) for label in labels]], labels
        samples = dimod.SampleSet.from_samples_cqm(labelled, cqm)
        samples.info.update(info)
        return samples

    def sample_poly(
        self,
        polynomial: Any,
        *,
        all_optima: bool = False,
        limit: int = 1000,
        k: int | None = None,
        **options: Any,
    ) -> Any:
        """As `sample`, for a BinaryPolynomial of any degree. `sample_hising` and `sample_hubo` call this."""
        model = exactqubo.Model.from_dimod(polynomial)
        states, info = _states(model, all_optima, limit, k, self.remove_unknown_kwargs(**options))
        samples = states.astype(np.int8), list(model.labels)
        return dimod.SampleSet.from_samples(samples, polynomial.vartype, polynomial.energies(samples), info)

    def sample_dqm(
        self, dqm: Any, *, all_optima: bool = False, limit: int = 1000, k: int | None = None, **options: Any
    ) -> Any:
        """As `sample`, for a discrete model. Samples hold the cases' numbers, even if cases have labels."""
        model = exactqubo.Model.from_dimod(dqm)
        states, info = _states(model, all_optima, limit, k, self.remove_unknown_kwargs(**options))
        cases = np.zeros(states.shape, np.int32)
        for j, column in enumerate(states.T.tolist()):
            cases[:, j] = list(map(model.domains.values(j).index, column))
        samples = cases, list(model.labels)
        return dimod.SampleSet.from_samples(samples, "DISCRETE", dqm.energies(samples), info)


def _states(
    model: exactqubo.Model, all_optima: bool, limit: int, k: int | None, options: dict[str, Any]
) -> tuple[np.ndarray, dict[str, Any]]:
    options = {name: value for name, value in options.items() if value is not None}
    model = model.with_tolerance(options.pop("tolerance", None))
    held = {"tolerance": model.constraints.tolerance} if model.constraints.tolerances else {}
    if not all_optima and k is None:
        result = exactqubo.solve(model, **options)
        info = {name: getattr(result, name) for name in ("status", "bound", "gap", "nodes", "seconds")}
        return np.zeros((0, model.n), np.int64) if result.x is None else result.x[None], info | held
    shared = {name: options.pop(name, None) for name in ("time_limit", "threads")}
    if unused := [*options, *["k"] * (all_optima and k is not None)]:
        raise InputError(f"{'all_optima' if all_optima else 'k'} takes no {' or '.join(unused)}")
    found = exactqubo.optima(model, limit, **shared) if k is None else exactqubo.best(model, k, **shared)
    return found.solutions, {name: getattr(found, name) for name in ("status", "bound", "complete")} | held
