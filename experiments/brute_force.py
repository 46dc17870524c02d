"""The rotation misfit by brute force, sharing no code or method with the library's kernel.

Every frame that it tries fits the stress exactly, so its answer is never too low. It tries frames
in two ways, because each is blind where the other is not: by choosing the normal and following the
shear stress, and by choosing the slip and taking the principal directions across it.
"""

import numpy as np

_SPHERE, _KEPT, _ROUNDS, _TRIALS = 3000, 6, 24, 40


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _dot(a, b):
    return (a * b).sum(axis=-1, keepdims=True)


def _from_normals(normals, stress):
    traction = normals @ stress
    return [(normals, _unit(traction - _dot(traction, normals) * normals))]


def _from_slips(slips, stress):
    u = _unit(np.cross(slips, [0.36, 0.48, 0.8]))
    v = np.cross(slips, u)
    twist = np.arctan2(2 * _dot(u @ stress, v), _dot(u @ stress, u) - _dot(v @ stress, v)) / 2
    normals = [np.cos(angle) * u + np.sin(angle) * v for angle in (twist, twist + np.pi / 2)]
    shears = [_dot(n @ stress, slips) for n in normals]
    # A plane with no shear on it has no direction of slip.
    return [
        (n * np.where(np.abs(shear) > 1e-12, np.sign(shear), np.nan), slips)
        for n, shear in zip(normals, shears, strict=True)
    ]


def _cost(frames, normal, slip):
    traces = [n @ normal + s @ slip + np.cross(n, s) @ np.cross(normal, slip) for n, s in frames]
    return np.degrees(np.arccos(np.clip((np.fmax.reduce(traces) - 1) / 2, -1, 1)))


def plane_misfit(stress, normal, slip):
    """Degrees, for one plane under a stress tensor with tension positive."""
    rng = np.random.default_rng(0)
    values, axes = np.linalg.eigh(stress)
    gaps = np.abs(values[:, None] - values) + np.eye(3)
    best = np.degrees(np.arccos(min(1.0, np.abs(normal @ axes[:, gaps.min(axis=0) > 1e-9]).max())))
    for chart, centre in ((_from_normals, normal), (_from_slips, slip)):
        points = _unit(centre + 0.6 * rng.normal(size=(_SPHERE, 3)))
        order, kept = np.argsort(_cost(chart(points, stress), normal, slip)), []
        while len(kept) < _KEPT and len(order):
            kept.append(points[order[0]])
            order = order[points[order] @ kept[-1] < np.cos(0.12)]
        points = np.array(kept)
        for radius in np.geomspace(0.08, 1e-4, _ROUNDS):
            nearby = _unit(points[:, None] + radius * rng.normal(size=(len(points), _TRIALS, 3)))
            nearby[:, 0] = points
            costs = _cost(chart(nearby, stress), normal, slip)
            points = nearby[np.arange(len(points)), costs.argmin(axis=1)]
        best = min(best, costs.min())
    return best
