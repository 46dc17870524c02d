"""The catalogue of PREM and a 12-hour seismogram, beside Mineos's stated times on one core.

Mineos has no package, so it is not run. Use `taskset -c 0` for one core. Needs JAXSEIS_DATA.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from timing import describe_machine, measure, peak_gigabytes

sys.path.append(str(Path(__file__).parents[1]))
import mineos

import jaxseis as js
from jaxseis import modes
from jaxseis.core._fingerprint import cores

jax.config.update("jax_enable_x64", True)
describe_machine()
print(f"Using {cores()} of them")
earth = js.io.read_earth_model(mineos.folder() / "prem_noocean.txt")
# Mineos's 3,445 overshoot its band of 22.3 mHz. This band holds them all.
found, first, warm = measure(lambda: modes.solve(earth, "spheroidal", 0.0228), 3)
print(f"{len(found):,} spheroidal modes: {warm:.2f} s warm, {first:.2f} s at first (Mineos: 7.0 s)")

catalogue, (tensor, origin, station) = mineos.catalogue("prem_noocean"), mineos.BOLIVIA
_, first, warm = measure(lambda: modes.synthetics(catalogue, tensor, origin, station, 10, 4320), 15)
print(
    f"12 hours of 3 components from {len(catalogue):,} modes: {warm:.3f} s warm, {first:.1f} s at first (Mineos: 1.4 s)"
)
places = np.linspace(-170, 170, 200), np.linspace(-80, 80, 200)
_, first, warm = measure(lambda: modes.synthetics(catalogue, tensor, origin, places, 10, 4320), 3)
print(f"200 stations: {warm / 200:.4f} s each warm, {first:.1f} s for all at first")
print(f"Peak memory {peak_gigabytes():.2f} GB")
