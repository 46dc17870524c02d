"""Exact misfits per second, on synthetic random mechanisms. Each one tries both nodal planes."""

import jax
import numpy as np
from timing import describe_machine, measure

import jaxseis as js

EVENTS = 1 << 21
FMSI_RATE = 3.0e4

jax.config.update("jax_enable_x64", True)
describe_machine()
angles = np.random.default_rng(0).uniform([0, 0, -180], [360, 90, 180], (EVENTS, 3)).T
model = js.stress.StressModel.from_axes((156, 30), (326, 60), 0.6)
gradient = jax.jit(jax.grad(js.stress.mean_misfit))
for dtype in (np.float32, np.float64):
    inputs = jax.tree.map(lambda leaf, to=dtype: leaf.astype(to), (model, js.Mechanism(*angles)))
    for name, function in (("misfit", js.stress.misfit), ("gradient", gradient)):
        _, first, warm = measure(lambda f=function, x=inputs: f(*x))
        print(
            f"{name:9}{dtype.__name__}: {EVENTS / warm:.2e} per s; first call {first:.1f} s, warm {warm:.2f} s"
        )
print(
    f"FMSI, which has no package and so was not run here, is stated at {FMSI_RATE:.1e} on one core."
)
