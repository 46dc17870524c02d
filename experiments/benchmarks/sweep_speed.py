"""The sweep of configs/aleutian_wave_hazard.toml: its time, its memory and its overhead."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from timing import describe_machine

import jaxseis as js
from jaxseis.jobs._runner import _load

CONFIG = Path(__file__).parents[2] / "configs/aleutian_wave_hazard.toml"
KEY = jax.random.key(0)


def whole_run(draws, folder):
    """From the command line with no compilation cache, to the report."""
    config = folder / f"{draws}.toml"
    config.write_text(
        re.sub(r"(?m)^draws = .*", f"draws = {draws}", CONFIG.read_text("utf-8")), "utf-8"
    )
    command = [sys.executable, "-m", "jaxseis", "run", config, "--out", folder / str(draws)]
    start, variables = (
        time.perf_counter(),
        os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{config}.cache"},
    )
    process = subprocess.Popen(
        command, env=variables, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    print(
        f"{draws:>9,} draws: {time.perf_counter() - start:.0f} s, peak {usage.ru_maxrss * 1024 / 1e9:.2f} GB",
        flush=True,
    )


def overhead(name, model, parameters, args, draws, chunks, **options):
    """The bare kernel has its draws ready, keeps nothing, and gets its best chunks and threads."""
    folder = tempfile.TemporaryDirectory()

    def swept():
        checkpoint = js.infer.Checkpoint(tempfile.mkdtemp(dir=folder.name))
        return js.infer.sweep(
            model, parameters, *args, key=KEY, draws=draws, checkpoint=checkpoint, **options
        )

    def seconds(call):
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    def bare(size, threads, draws):
        parts = [
            jax.device_put({n: x[at : at + size] for n, x in drawn.items()})
            for at in range(0, draws, size)
        ]

        def run():
            with ThreadPoolExecutor(threads) as pool:
                for _ in pool.map(lambda part: jax.block_until_ready(kernel(part, args)), parts):
                    pass

        jax.block_until_ready(kernel(parts[0], args))
        return run

    start = time.perf_counter()
    drawn = swept().parameters()
    first = time.perf_counter() - start
    fixed = {n: jnp.asarray(x * 1.0) for n, x in parameters.items() if n not in drawn}
    kernel = jax.jit(lambda part, args: jax.vmap(lambda one: model(fixed | one, *args))(part))
    ways = [(size, threads) for size in chunks for threads in (1, os.cpu_count())]
    best = bare(*min(ways, key=lambda way: seconds(bare(*way, draws // 8))), draws)
    ours, plain = np.median([[seconds(swept), seconds(best)] for _ in range(3)], axis=0)
    print(
        f"{name}, {draws:,} draws: {ours:.2f} s warm ({first:.1f} s first call), bare {plain:.2f} s, overhead {ours / plain - 1:+.0%}",
        flush=True,
    )


def counts(p, east, north):
    fault = js.Fault(0, 0, 2e3, p["strike"], p["dip"], 30e3, 12e3, p["slip"], 180)
    step = js.coulomb.resolved(js.okada.stress(fault, east, north, 8e3), js.Mechanism(320, 90, 180))
    return js.aftershocks.Dieterich(1e-3, step, 1.5e5, 750).count(1, 365)


def ishigami(p):
    return jnp.sin(p["x"]) * (1 + 0.1 * p["z"] ** 4) + 7 * jnp.sin(p["y"]) ** 2


describe_machine()
if "overhead" not in sys.argv:
    with tempfile.TemporaryDirectory() as scratch:
        for draws in (100_000, 1_000_000):
            whole_run(draws, Path(scratch))
jax.config.update("jax_enable_x64", True)
job = _load(CONFIG)[1]
arrays = (job.study.prepare(),)
limits = {"thresholds": job.settings.thresholds, "sampler": "sobol"}
overhead(
    "Waves at 10 gauges", job.study.predict, job.parameters, arrays, 2**17, (128, 512), **limits
)
fault = {
    "strike": js.infer.VonMises(320, 100),
    "dip": js.infer.Uniform(70, 90),
    "slip": js.infer.LogNormal(1, 0.3),
}
nodes = tuple(np.mgrid[-30e3:30e3:32j, -30e3:30e3:32j])
overhead("Counts on a map of 1,024 nodes", counts, fault, nodes, 2**16, (16, 128), thresholds=[1])
ranges = dict.fromkeys("xyz", js.infer.Uniform(-np.pi, np.pi))
overhead("Ishigami's function", ishigami, ranges, (), 2**23, (2**15, 2**18))
