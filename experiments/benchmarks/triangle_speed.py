"""Pairs of triangle and point per second in float64, and the accuracy, beside cutde.

The triangles and points are synthetic. cutde runs in this process, with OpenMP on every core:

    pip install cutde
    python experiments/benchmarks/triangle_speed.py
"""

import jax
import numpy as np
from cutde import halfspace
from timing import describe_machine, measure

import jaxseis as js

POISSON = 0.27
UPPER = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]

jax.config.update("jax_enable_x64", True)
describe_machine()
rng, medium = np.random.default_rng(0), js.Elastic(poisson=POISSON)


def scattered(count, deepest=3e4):
    return rng.uniform([-5e4, -5e4, 0], [5e4, 5e4, deepest], (count, 3))


def triangles(count):
    vertices = abs(
        scattered(count, 2e4)[:, None] + [1e5, 1e5, 0] + rng.normal(0, 6e3, (count, 3, 3))
    )
    sizes = rng.uniform([0, -180, -1], [3, 180, 1], (count, 3)).T
    return js.Triangle(vertices - [1e5, 1e5, 0], *sizes)


def for_cutde(sources):
    """Its z is up, and its vertices must run anticlockwise from above for the same rake."""
    vertices, rake = np.asarray(sources.vertices) * [1, 1, -1], np.radians(sources.rake)
    up = np.cross(vertices[:, 1] - vertices[:, 0], vertices[:, 2] - vertices[:, 0])[:, 2]
    vertices = np.where(up[:, None, None] > 0, vertices, vertices[:, ::-1])
    return vertices, np.c_[
        sources.slip * np.cos(rake), sources.slip * np.sin(rake), sources.opening
    ]


def ours(quantity, sources, points, medium=medium):
    found = np.asarray(getattr(js.okada, quantity)(sources, *points.T, medium=medium))
    return found[:, *UPPER] if quantity == "strain" else found


def theirs(quantity, vertices, slip, points):
    field = halfspace.strain_free if quantity == "strain" else halfspace.disp_free
    return field(np.ascontiguousarray(points * [1, 1, -1]), vertices, slip, POISSON)


def errors(found, expected):
    """At each point, as a fraction of the greatest component there."""
    return abs(found - expected).max(axis=1) / abs(expected).max(axis=1)


def as_points(triangle):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    u, v = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    places = np.stack([1 - u, u * (1 - v), u * v], axis=-1) @ np.asarray(triangle.vertices)
    area = np.outer(weights, weights) / 2 * u * float(triangle.area)
    sizes = area * triangle.slip, triangle.rake, area * triangle.opening
    return js.PointSource(*np.moveaxis(places, -1, 0), triangle.strike, triangle.dip, *sizes)


print(f"{'':28}first call   pairs/s     cutde  ratio  worst difference")
sources = triangles(512)
for name, quantity, points in (
    ("strain", "strain", scattered(8192)),
    ("displacement", "displacement", scattered(8192)),
    ("displacement, surface", "displacement", scattered(8192, 0)),
):
    first, turns = measure(lambda: ours(quantity, sources, points), 1)[1], []  # noqa: B023
    for _ in range(3):
        found, _, warm = measure(lambda: ours(quantity, sources, points), 2)  # noqa: B023
        peer, _, slow = measure(lambda: theirs(quantity, *for_cutde(sources), points), 1)  # noqa: B023
        turns.append([warm, slow])
    (warm, slow), pairs = np.median(turns, axis=0), len(sources) * len(points)
    rates = f"{pairs / warm:10.1e}{pairs / slow:10.1e}{slow / warm:7.1f}"
    print(f"{name:28}{first:8.1f} s{rates}{errors(found, peer).max():10.0e}")

print("200 random triangles, one at a time, at 100 points; the difference from cutde:")
sources, points = triangles(200), scattered(100)
for quantity in ("displacement", "strain"):
    each = zip(*for_cutde(sources), strict=True)
    peer = np.vstack([theirs(quantity, one[None], slip[None], points) for one, slip in each])
    for dtype in (np.float64, np.float32):
        given, at, solid = jax.tree.map(dtype, (sources, points, medium))
        found = np.vstack([ours(quantity, one, at, solid) for one in given])
        apart = errors(found, peer)
        print(
            f"{quantity:13}{dtype.__name__}  median {np.median(apart):.0e}, worst {max(apart):.0e}"
        )
        if dtype == np.float64:
            one, point = divmod(worst := int(apart.argmax()), len(points))
            exact = ours(quantity, as_points(sources[one]), points[[point]])
            near, far = (errors(x[[worst]], exact)[0] for x in (found, peer))
            print(
                f"  {np.sum(apart > 1e-8)} of {len(apart)} differ by over 1e-8. At the worst, an integral of point sources is {near:.0e} from ours and {far:.0e} from cutde."
            )
            largest = abs(peer).reshape(len(sources), -1).max(axis=1)
            gaps = abs(found - peer).reshape(len(sources), -1).max(axis=1)
            print(f"  Over each triangle's greatest value, the worst is {max(gaps / largest):.0e}.")
