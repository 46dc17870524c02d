"""Synthetic sequences."""

from typing import NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from jaxseis._errors import InputError
from jaxseis.aftershocks._laws import Law
from jaxseis.infer._resample import host_generator

_MOST_EVENTS = 1e7
_HALVINGS = 64


class Simulated(NamedTuple):
    """In order of time. `member` tells each event's law, by its place in the flattened batch."""

    times: np.ndarray
    member: np.ndarray


def simulate(law: Law, key: PRNGKeyArray, start: float, end: float) -> Simulated:
    """One Poisson sequence that follows the law, or the sum of a batch of laws."""
    generator, expected = host_generator(key), np.ravel(law.count(start, end))
    if expected.sum() > _MOST_EVENTS:
        raise InputError(f"the law gives {expected.sum():.3g} events, too many to simulate")
    member = np.repeat(np.arange(len(expected)), generator.poisson(expected))
    counts, laws = generator.uniform(0, expected[member]), law._members(member)
    low, high = (np.full(len(counts), bound, expected.dtype) for bound in (start, end))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        early = np.asarray(laws.count(start, middle)) < counts
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    order = np.argsort(high)
    return Simulated(high[order], member[order])
