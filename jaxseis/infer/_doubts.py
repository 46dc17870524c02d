"""What a posterior's place in its priors says against it."""

import numpy as np

from jaxseis.infer._distributions import Distribution, Normal, Space, Uniform, VonMises, by_entry

_FAR = 3.0  # standard deviations of the prior
# Draws that pile up at a bound have their median 0.7 to 1.1 of their deviation from it.
_PRESSED = 1.3
_MOST_NAMED = 8


def _is_bounded(prior: Distribution) -> np.ndarray:
    """Below and above, as (2, entries)."""
    if isinstance(prior, Normal) and prior.ends is not None:
        return np.isfinite(prior.ends).reshape(2, -1)
    return np.full((2, int(np.prod(prior.shape))), isinstance(prior, Uniform))


def _listed(names: np.ndarray) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def prior_doubts(space: Space, deviates: np.ndarray) -> tuple[str, ...]:
    """From draws (..., entries) on the scales that make each prior a standard normal."""
    from scipy.special import ndtr

    deviates = np.asarray(deviates, float).reshape(-1, deviates.shape[-1])
    names = np.array(list(by_entry(space.split(deviates[0]), 0)))
    bounded = np.hstack([_is_bounded(prior) for prior in space.random.values()])
    circular = [isinstance(x, VonMises) and x.concentration < 2 for x in space.random.values()]
    middle, shares = np.median(deviates, axis=0), ndtr([deviates, -deviates])
    spread = shares.std(axis=1)
    pressed = bounded & (np.median(shares, axis=1) < _PRESSED * spread) & (spread < 0.2)
    far = ~bounded & (np.array([-middle, middle]) > _FAR) & ~np.repeat(circular, space.sizes)
    loose = (deviates.std(axis=0) > 0.9) & (abs(middle) < 0.3)
    found = {
        "The answer lies at a bound of the prior for {}.": pressed.any(axis=0),
        "The answer lies far out in the prior for {}. Check the units and the model.": far.any(
            axis=0
        ),
        "The data say next to nothing about {}: the posterior is the prior.": loose,
    }
    return tuple(text.format(_listed(names[flags])) for text, flags in found.items() if flags.any())
