"""What the benchmarks share."""

import os
import platform
import resource
import statistics
import time
from pathlib import Path

# A first call includes all its compiling.
os.environ["JAXSEIS_NO_CACHE"] = "1"

import jax

import jaxseis as js


def public_mechanisms(name):
    if not os.environ.get("JAXSEIS_DATA"):
        raise SystemExit("Set JAXSEIS_DATA to the folder of public data; see docs/validation.md.")
    return js.io.read_catalog(Path(os.environ["JAXSEIS_DATA"]) / "mechanisms" / name)


def describe_machine():
    print(
        f"JAX {jax.__version__} on {jax.default_backend()}, {os.cpu_count()} cores, {platform.machine()}"
    )


def measure(call, repeats=5):
    """The result, the seconds of the first call, and the median seconds of the warm calls."""
    seconds = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = jax.block_until_ready(call())
        seconds.append(time.perf_counter() - start)
    return result, seconds[0], statistics.median(seconds[1:])


def peak_gigabytes():
    unit = 1 if platform.system() == "Darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
