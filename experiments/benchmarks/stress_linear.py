"""Michael's bootstrap of 298 southern California events, beside pySATSI's.

pySATSI needs NumPy 1, and so an environment of its own:

    python -m venv .venv-pysatsi && .venv-pysatsi/bin/pip install pysatsi
    python experiments/benchmarks/stress_linear.py .venv-pysatsi/bin/python
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
from timing import describe_machine, measure, public_mechanisms

import jaxseis as js

RESAMPLES = 1000

if len(sys.argv) != 2:
    raise SystemExit(__doc__)
jax.config.update("jax_enable_x64", True)
describe_machine()
table = public_mechanisms("SoCal_dataset.csv")[["strike", "dip", "rake"]]
events, key = js.Mechanism.from_catalog(table), jax.random.key(0)
ours, first, warm = measure(lambda: js.stress.bootstrap(events, key, RESAMPLES, method="linear"), 9)

task = {"events": table.to_dict("list"), "resamples": RESAMPLES, "cores": os.cpu_count()}
command = [sys.argv[1], Path(__file__).with_name("pysatsi_peer.py")]
peer = json.loads(subprocess.check_output(command, input=json.dumps(task), text=True))
columns = {name: np.array(values) for name, values in peer["models"].items()}
axes = [(columns[f"az{n}"], columns[f"pl{n}"]) for n in (1, 3)]
theirs = js.stress.Ensemble(js.stress.StressModel.from_axes(*axes, 1 - columns["phi"]))

print(f"jaxseis: first call {first:.2f} s, warm {warm:.4f} s")
for processes, seconds in peer["seconds"].items():
    print(f"pySATSI with {processes} process(es): warm {seconds:.2f} s")
print(f"{min(peer['seconds'].values()) / warm:.0f} times faster than the quicker of those")
best = js.stress.invert(events, method="linear").model
for name, ensemble in (("jaxseis", ours), ("pySATSI", theirs)):
    spread = ensemble.intervals(best)
    print(
        f"{name} 95%: σ1 cone {spread.sigma1:.1f}°, σ3 cone {spread.sigma3:.1f}°, R {np.round(spread.ratio, 2)}"
    )
