"""Prove by branch and bound how little any stress model can beat ours on 100 Aleutian thrusts."""

import sys
import time

from benchmarks.timing import public_mechanisms

import jaxseis as js

within = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
events = js.Mechanism.from_catalog(public_mechanisms("bench100.csv"))
searched = js.stress.invert(events)
start = time.perf_counter()
proved = js.stress.invert(events, prove_within=within)
print(f"The search gives F = {searched.misfit:.4f}°, and branch and bound {proved.misfit:.4f}°.")
print(
    f"No model is under {proved.lower_bound:.4f}°; the proof took {time.perf_counter() - start:.0f} s."
)
