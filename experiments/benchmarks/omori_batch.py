"""1,000 Omori fits to synthetic sequences of 100 to 1,000 events, beside a loop over SciPy."""

import jax
import numpy as np
from scipy import optimize
from timing import describe_machine, measure

import jaxseis as js

END = 100.0


def sequence(random):
    c, p = 10 ** random.uniform(-2, -0.5), random.uniform(0.8, 1.4)
    ends = np.sort([c ** (1 - p), (END + c) ** (1 - p)])
    return random.uniform(*ends, random.integers(100, 1000)) ** (1 / (1 - p)) - c


def loss(point, times):
    """Minus the log-likelihood in log k, log c and p, with its exact gradient."""
    (k, c), p = np.exp(point[:2]), point[2]
    ends, logs = np.array([c, END + c]), np.log(times + c)
    powers = ends ** (1 - p)
    count = (powers[1] - powers[0]) / (1 - p)
    by_p = (count - powers[1] * np.log(ends[1]) + powers[0] * np.log(c)) / (1 - p)
    by_c = k * (ends[1] ** -p - c**-p) + p * (1 / (times + c)).sum()
    slope = [k * count - len(times), c * by_c, k * by_p + logs.sum()]
    return k * count - len(times) * point[0] + p * logs.sum(), np.array(slope)


def with_scipy(times):
    start, bounds = [np.log(len(times) / 8), np.log(0.05), 1.1], [(None, None), (-18, 9), (0, 6)]
    return optimize.minimize(loss, start, times, "L-BFGS-B", True, bounds=bounds, tol=1e-12)


jax.config.update("jax_enable_x64", True)
describe_machine()
random = np.random.default_rng(0)
sequences = [sequence(random) for _ in range(1000)]
turns = []
for _ in range(7):  # In turns, as the machine's speed drifts.
    fits, *ours = measure(lambda: js.aftershocks.fit_many(sequences, end=END), 3)
    peers, _, theirs = measure(lambda: [with_scipy(times) for times in sequences], 1)
    turns.append([*ours, theirs])
first, (_, warm, seconds) = turns[0][0], np.median(turns, axis=0)
gain = fits.log_likelihood + [peer.fun for peer in peers]
apart = abs(fits.parameters["p"] - [peer.x[2] for peer in peers]).max()
print(f"jaxseis: {warm:.3f} s warm, {first:.1f} s first call; {fits.converged.sum()} converged")
print(f"SciPy:   {seconds:.2f} s, or {seconds / warm:.1f} times as long")
print(
    f"Our log-likelihood less SciPy's: {gain.min():.1e} to {gain.max():.1e}; p within {apart:.0e}"
)
