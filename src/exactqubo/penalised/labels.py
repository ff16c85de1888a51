"""Names the QUBO's variables. A bit or a spin keeps its label, and new names hold no sign or space."""

import re
from collections.abc import Hashable, Iterator

from exactqubo.formats.symbols import symbols
from exactqubo.model import Model
from exactqubo.penalised.form import PenaltyForm

# The most characters that a new name takes from a label. LP files allow about 250 in all.
_LONGEST = 80


def labels_of(form: PenaltyForm) -> tuple[Hashable, ...]:
    model = form.source
    taken = set(map(str, model.labels))

    def fresh(*parts: Hashable) -> str:
        words = (re.sub(r"\W+", "_", str(part), flags=re.ASCII).strip("_")[:_LONGEST] for part in parts)
        name = stem = symbols(["_".join(filter(None, words))], "", "", False, [])[0]
        while name in taken:
            name = f"{stem}_{len(taken)}" if name == stem else f"{name}_"
        taken.add(name)
        return name

    labels = [parts[0] if len(parts) == 1 else fresh(*parts) for parts in _variables(model)]
    for k in range(len(form.products.pairs)):
        labels += [fresh(f"{kind}{k}") for kind in ("product", "carry")[: 1 + form.products.spins]]
    # The presolve for implied variables rewrites the rows, which loses their names.
    names = model.constraints.names if model.explicit else ()
    for row in form.rows:
        name = names[row.number] if row.number < len(names) else f"row{row.number}"
        labels += [fresh(name, f"slack{k}") for k in range(len(row.slack_weights))]
    return tuple(labels)


def _variables(stated: Model) -> Iterator[tuple[Hashable, ...]]:
    """For each bit of the expansion, the label that it keeps or the parts of its name."""
    model, starts = stated.reduced, stated.expansion.starts
    wide = {model.labels[each.position] for each in model.integers if each.step == 1}
    wide |= {stated.labels[each.position] for each in stated.implied}
    own = set(stated.labels)
    for position, label in enumerate(model.labels):
        count = 1 if starts is None else int(starts[position + 1] - starts[position])
        if (values := model.categories.get(position)) is not None:
            yield from ((label, "is", value) for value in values[len(values) - count :])
        elif label not in own:
            yield from ((f"digit{position}", f"bit{k}") for k in range(count))
        elif label in wide:
            yield from ((label, f"bit{k}") for k in range(count))
        else:
            yield (label,)
