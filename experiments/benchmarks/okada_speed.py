"""Source–receiver pairs per second in float64, and the accuracy, beside pyrocko on two threads.

The faults and points are synthetic. pyrocko needs NumPy 1, and so an environment of its own:

    python -m venv .venv-pyrocko && .venv-pyrocko/bin/pip install "numpy<2" pyrocko
    python experiments/benchmarks/okada_speed.py .venv-pyrocko/bin/python
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from timing import describe_machine, measure, peak_gigabytes

import jaxseis as js

MEDIUM = 32e9, 0.27

if len(sys.argv) != 2:
    raise SystemExit(__doc__)
jax.config.update("jax_enable_x64", True)
describe_machine()
rng, medium = np.random.default_rng(0), js.Elastic(*MEDIUM)


def pyrocko(faults, points, repeats=1, summed=True):
    with tempfile.TemporaryDirectory() as folder:
        path, columns = Path(folder) / "task.npz", [np.ravel(x) for x in jax.tree.leaves(faults)]
        np.savez(path, faults=columns, points=points, medium=MEDIUM, repeats=repeats, summed=summed)
        subprocess.check_call([sys.argv[1], Path(__file__).with_name("pyrocko_peer.py"), path])
        with np.load(path) as answer:
            found = dict(answer)
    strain = (found["gradient"] + found["gradient"].mT) / 2
    swelling = np.trace(strain, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    return found | {"stress": 2 * MEDIUM[0] * (strain + swelling * MEDIUM[1] / (1 - 2 * MEDIUM[1]))}


def errors(found, expected):
    """At each point, as a share of the greatest component there."""
    found, expected = (np.reshape(x, (len(x), -1)) for x in (found, expected))
    return abs(found - expected).max(axis=1) / abs(expected).max(axis=1)


def scattered(count, deepest=3e4):
    return rng.uniform([-5e4, -5e4, 0], [5e4, 5e4, deepest], (count, 3)).T


def rectangles(count):
    # pyrocko loses digits as the dip nears 90°.
    least, most = [0, 0, 1e3, 1e3, 0, -180, -1], [360, 89, 2e4, 1e4, 3, 180, 1]
    return js.Fault(*scattered(count, 2e4), *rng.uniform(least, most, (count, 7)).T)


def slip_model(columns, rows):
    along, down = np.meshgrid(1e3 * (np.arange(columns) - columns / 2), 1e3 * np.arange(rows))
    slip, rake = rng.uniform([0, 60], [3, 160], (rows, columns, 2)).transpose(2, 0, 1)
    return js.Fault(down / 2, along, 1e3 + down * 0.75**0.5, 0, 60, 1e3, 1e3, slip, rake)


def as_points(fault):
    nodes, weights = np.polynomial.legendre.leggauss(100)
    area = np.outer(weights, weights) * fault.length * fault.width / 4
    places = fault.point(*np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    sizes = area * fault.slip, fault.rake, area * fault.opening
    return js.PointSource(*places, fault.strike, fault.dip, *sizes)


CASES = {
    "stress, unrelated rectangles": ("stress", rectangles(512), scattered(8192)),
    "stress, a 40 × 14 grid": ("stress", slip_model(40, 14), scattered(8192)),
    "stress, one fault": ("stress", rectangles(1), scattered(1 << 21)),
    "displacement, unrelated": ("displacement", rectangles(512), scattered(8192)),
    "displacement, grid": ("displacement", slip_model(40, 14), scattered(8192)),
    "displacement, grid, surface": ("displacement", slip_model(40, 14), scattered(8192, 0)),
}
faults, points = rectangles(10_000), scattered(100_000)
_, first, warm = measure(lambda: js.okada.stress(faults, *points, medium=medium), 1)
print(f"1e9 pairs: first call {first:.0f} s, warm {warm:.0f} s, peak {peak_gigabytes():.2f} GB")

print(f"{'':30}first call   pairs/s   pyrocko  ratio  worst difference")
for name, (quantity, faults, points) in CASES.items():
    jax.clear_caches()
    field, pairs = getattr(js.okada, quantity), faults.east.size * points.shape[1]
    found, first, warm = measure(lambda f=field, s=faults, p=points: f(s, *p, medium=medium), 9)
    peer = pyrocko(faults, points, repeats=3)
    print(
        f"{name:30}{first:8.1f} s{pairs / warm:10.1e}{pairs / peer['seconds']:10.1e}"
        f"{peer['seconds'] / warm:7.1f}{errors(found, peer[quantity]).max():10.0e}"
    )
    if faults.east.size == 1:
        apart = errors(found, peer[quantity])
        worst = apart.argmax()
        exact = js.okada.stress(as_points(faults), *points[:, [worst]], medium=medium)
        ours, theirs = (errors(x[worst][None], exact)[0] for x in (found, peer[quantity]))
        print(
            f"  {np.sum(apart > 1e-6)} points differ by over 1e-6. At the worst, an integral of point sources is {ours:.0e} from ours and {theirs:.0e} from pyrocko."
        )

faults, points = rectangles(64), scattered(4096)
slope = jax.jit(jax.grad(lambda f: (js.okada.stress(f, *points, medium=medium) ** 2).sum()))
_, first, warm = measure(lambda: slope(faults))
print(f"{'its gradient in every field':30}{first:8.1f} s{64 * 4096 / warm:10.1e}")

print("200 random faults, one at a time, at 100 points; the difference from pyrocko:")
faults, points = rectangles(200), scattered(100)
peer = pyrocko(faults, points, summed=False)
for quantity in ("displacement", "gradient"):
    for dtype in (np.float64, np.float32):
        source, at, solid = jax.tree.map(dtype, (faults, points, medium))
        found = [getattr(js.okada, quantity)(fault, *at, medium=solid) for fault in source]
        values = errors(np.concatenate(found, dtype=float), peer[quantity])
        print(
            f"{quantity:13}{dtype.__name__}  median {np.median(values):.0e}, worst {max(values):.0e}"
        )
