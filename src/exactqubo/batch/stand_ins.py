"""Keeps the user's own objects in the calling process.

A label, a row's name or a categorical value may be any hashable object. Another process may be unable to
unpickle it, and a copy need not equal it. The solver goes by positions and only quotes such objects in
messages, so it gets stand-ins that print alike, and the result gets the originals back.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from exactqubo.model import Model
from exactqubo.result import Result


@dataclass(frozen=True, repr=False)
class StandIn:
    place: int
    text: str

    def __repr__(self) -> str:
        return self.text


def portable(model: Model) -> tuple[Model, Callable[[Result], Result]]:
    """A model that any process can unpickle, and the function that makes its result the original's."""
    labels, categories = model.labels, model.categories
    parts: dict[str, Any] = {each.name: getattr(model, each.name) for each in fields(Model)} | {
        "labels": _stand_ins(labels),
        "categories": {position: _stand_ins(values) for position, values in categories.items()},
        "constraints": replace(model.constraints, names=_stand_ins(model.constraints.names)),
    }

    def restore(result: Result) -> Result:
        if (x := result.x) is not None:
            for position, values in categories.items():
                if isinstance(x[position], StandIn):
                    x[position] = values[x[position].place]
        return replace(result, labels=labels)

    return Model(**parts), restore


def _stand_ins(objects: Sequence[Hashable]) -> Sequence[Hashable]:
    if isinstance(objects, range):
        return objects
    return tuple(each if _plain(each) else StandIn(place, repr(each)) for place, each in enumerate(objects))


def _plain(thing: Hashable) -> bool:
    return type(thing) in (int, str) or (type(thing) is tuple and all(map(_plain, thing)))
