"""Synthetic sequences."""

import numpy as np
from jaxtyping import PRNGKeyArray

from jaxseis._errors import InputError
from jaxseis.aftershocks._laws import Law
from jaxseis.infer._resample import host_generator

_MOST_EVENTS = 1e7
_HALVINGS = 64


def simulate(law: Law, key: PRNGKeyArray, start: float, end: float) -> np.ndarray:
    """The times of one Poisson sequence that follows the law, in order."""
    if law.background_rate.ndim:
        raise InputError("simulate takes one law, not a batch")
    generator, expected = host_generator(key), float(law.count(start, end))
    if expected > _MOST_EVENTS:
        raise InputError(f"the law gives {expected:.3g} events, which is too many to simulate")
    counts = np.sort(generator.uniform(0, expected, generator.poisson(expected)))
    dtype = law.background_rate.dtype
    low, high = (np.full(len(counts), bound, dtype) for bound in (start, end))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        early = np.asarray(law.count(start, middle)) < counts
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return high
