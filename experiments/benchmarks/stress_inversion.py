"""The exact inversion, its bootstrap and the moving windows, on real Aleutian mechanisms.

First calls are in the order shown, so the later ones reuse what the first compiled.
"""

import jax
import numpy as np
from timing import describe_machine, measure, public_mechanisms

import jaxseis as js

describe_machine()
bench = js.Mechanism.from_catalog(public_mechanisms("bench100.csv"))
arc = js.Mechanism.from_catalog(public_mechanisms("fmsi_misfits.csv"))
key, rng = jax.random.key(0), np.random.default_rng(0)


def shortfall(found, thorough):
    excess = np.asarray(found) - thorough
    return f"F above a single inversion's, in {len(excess)}: mean {excess.mean():.4f}°, most {excess.max():.3f}°"


fit, first, warm = measure(lambda: js.stress.invert(bench))
print(f"100 events, with region and rivals: first call {first:.1f} s, warm {warm:.2f} s")
print(f"  F = {fit.misfit:.4f}°; rivals {np.round(fit.rivals.misfit, 3)}")
print("  FMSI's 10° search, not run here, took 53 s on one core, to F = 3.377°")

resamples, first, warm = measure(lambda: js.stress.bootstrap(bench, key, 1000), 3)
print(f"1,000 bootstrap inversions: first call {first:.1f} s, warm {warm:.2f} s")
counts = js.infer.bootstrap(lambda counts: counts, 100, jax.random.split(key)[0], 40)
thorough = [js.stress.invert(bench, weights=row).misfit for row in counts]
print(" ", shortfall(resamples.misfit[:40], thorough))

curves, first, warm = measure(lambda: js.stress.moving_windows(arc), 2)
windows = sum(len(curve.misfit) for curve in curves)
print(f"{windows} windows along {len(arc)} events: first call {first:.1f} s, warm {warm:.1f} s")
picks = [(curve, start) for curve in curves for start in rng.choice(len(curve.misfit), 15)]
thorough = [js.stress.invert(arc[start : start + curve.size]).misfit for curve, start in picks]
print(" ", shortfall([curve.misfit[start] for curve, start in picks], thorough))
