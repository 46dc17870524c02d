"""The exact misfit against brute force, on synthetic random planes and stress models."""

import sys

import jax
import numpy as np
from brute_force import plane_misfit
from scipy.spatial.transform import Rotation

import jaxseis as js

jax.config.update("jax_enable_x64", True)
count, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000, np.random.default_rng(0)
axes, frames = (Rotation.random(count, rng=rng).as_matrix() for _ in range(2))
# Uniform in u crowds R toward 0 and 1, where the problem is hardest.
ratio = np.clip(np.sin(rng.uniform(0, np.pi / 2, count)) ** 2, 1e-3, 1 - 1e-3)
inputs = (
    js.stress.StressModel(axes, ratio),
    js.Mechanism.from_vectors(frames[..., 0], frames[..., 1]),
)
cases = zip(np.asarray(inputs[0].tensor), frames[..., 0], frames[..., 1], strict=True)
expected = np.array([plane_misfit(*case) for case in cases])
for dtype in (np.float32, np.float64):
    typed = jax.tree.map(lambda leaf, to=dtype: leaf.astype(to), inputs)
    error = np.asarray(js.stress.misfit(*typed, known=True)) - expected
    print(
        f"{dtype.__name__}: {count} planes, ours less brute force from {error.min():.1e}° to {error.max():.1e}°; "
        f"{np.count_nonzero(abs(error) > 0.02)} beyond 0.02°"
    )
