"""Uncertain slip and friction, through Coulomb stress, to maps of synthetic aftershocks."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import jaxseis as js
from jaxseis.infer import LogNormal, Normal

faults = js.io.read_slip_model(js.data.path("synthetic_slip")).faults
nodes = np.linspace(-30.5e3, 30.5e3, 62)
# The stress is linear in the slip, so each patch's is computed once.
by_patch = np.stack([js.okada.stress(patch, nodes, nodes[:, None], 8e3) for patch in faults], -1)
uncertain = {"size": LogNormal(1, 0.2), "patches": LogNormal(np.ones(len(faults)), 0.3)}
uncertain["friction"] = Normal(0.4, 0.2, low=0, high=0.8)


def counts(p, by_patch):
    stress = jax.numpy.dot(by_patch, p["size"] * p["patches"], precision="highest")
    step = js.coulomb.resolved(stress, js.Mechanism(320, 90, 180), p["friction"])
    cells = js.aftershocks.Dieterich(1e-4, step, 0.15e6, 750).count(1, 365)
    return {"cells": cells, "total": cells.sum()}


found = js.infer.sweep(
    counts,
    uncertain,
    by_patch,
    key=jax.random.key(0),
    draws=2048,
    sampler="sobol",
    sensitivity=True,
)
print("Events in a year, at 2.5, 50 and 97.5%:", found.quantiles["total"].round())
print(
    "Total Sobol indices:",
    {n: round(float(x["total"]), 2) for n, x in found.sensitivity.total.items()},
)

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
for ax, level, cells in zip(axes, ("2.5%", "50%", "97.5%"), found.quantiles["cells"], strict=True):
    js.plot.field_map(
        ax,
        nodes,
        nodes,
        cells,
        scale="log",
        limits=(1e-3, 1),
        label="Events per km²",
        faults=faults,
    )
    ax.set_title(f"{level} (synthetic)")
figure.savefig("credible_counts.png")
