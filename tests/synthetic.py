"""Synthetic mechanisms, made with NumPy and SciPy alone."""

import numpy as np
from scipy.spatial.transform import Rotation

import jaxseis as js


def random_mechanisms(count, seed):
    frames = Rotation.random(count, rng=np.random.default_rng(seed)).as_matrix()
    return js.Mechanism.from_vectors(frames[..., 0], frames[..., 1])


def slipping_under(model, count, seed, noise=0.0, scramble=True):
    """Random planes that slip along the shear stress, turned by `noise` degrees rms.

    With `scramble`, half are given by their auxiliary plane.
    """
    rng = np.random.default_rng(seed)
    normal = Rotation.random(count, rng=rng).apply([0, 0, 1])
    traction = normal @ np.asarray(model.tensor)
    slip = traction - (traction * normal).sum(axis=1, keepdims=True) * normal
    slip /= np.linalg.norm(slip, axis=1, keepdims=True)
    turn = Rotation.from_rotvec(rng.normal(0, noise / 3**0.5, (count, 3)), degrees=True)
    normal, slip = turn.apply(normal), turn.apply(slip)
    swap = (rng.random((count, 1)) < 0.5) & scramble
    return js.Mechanism.from_vectors(np.where(swap, slip, normal), np.where(swap, normal, slip))


def joined(*parts):
    columns = [[np.asarray(getattr(p, name)) for p in parts] for name in ("strike", "dip", "rake")]
    return js.Mechanism(*map(np.concatenate, columns))
