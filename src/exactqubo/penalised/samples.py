"""Takes an annealer's samples of a QUBO as an array of bits."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_instance, is_labelled


def sample_bits(samples: Any, labels: Sequence[Hashable]) -> np.ndarray:
    """A vector for one sample, and a matrix for several, in the order of the labels."""
    if is_instance(samples, "dimod", "SampleSet"):
        places = _ordered({label: k for k, label in enumerate(samples.variables)}, labels)
        samples, spins = samples.record, samples.vartype.name == "SPIN"
        samples = np.repeat(samples.sample[:, np.array(places, int)], samples.num_occurrences, axis=0)
        samples = samples > 0 if spins else samples
    elif is_instance(samples, "pandas", "DataFrame"):
        samples = samples.iloc[:, _ordered({label: k for k, label in enumerate(samples.columns)}, labels)]
    elif is_labelled(samples):
        samples = _ordered(samples, labels)
    elif np.iterable(samples) and not isinstance(samples, np.ndarray | str | bytes):
        samples = [_ordered(each, labels) if is_labelled(each) else each for each in samples]
    try:
        bits = np.asarray(samples)
    except ValueError as error:
        raise InputError(f"the samples differ in length; each needs {len(labels):,} bits") from error
    if bits.shape == (0,) and labels:
        bits = bits.reshape(0, len(labels))
    if bits.ndim not in (1, 2) or bits.shape[-1] != len(labels):
        raise InputError(
            f"a sample needs the {len(labels):,} bits of the QUBO, with those for slack and products, "
            f"but the samples have the shape {bits.shape}"
        )
    if bits.dtype.kind not in "biufO":
        raise InputError("the samples must hold the numbers 0 and 1, not text")
    if len(wrong := bits[(bits != 0) & (bits != 1)].tolist()):
        advice = "; a spin s is the bit (s + 1) / 2" * (wrong[0] == -1)
        raise InputError(f"the QUBO's variables are 0 or 1, but a sample has {wrong[0]!r}{advice}")
    return bits.astype(np.int64)


def _ordered(sample: Any, labels: Sequence[Hashable]) -> list[Any]:
    for label in labels:
        if label not in sample:
            raise InputError(f"a sample has no value for the QUBO's variable {label!r}")
    return [sample[label] for label in labels]
