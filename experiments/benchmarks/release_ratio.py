"""Scripts and jobs as whole processes, in turns with the first release.

    git worktree add ../release c9c9acc
    python experiments/benchmarks/release_ratio.py ../release scripts [NAME ...]
    python experiments/benchmarks/release_ratio.py ../release jobs [NAME ...]
    python experiments/benchmarks/release_ratio.py ../release million

A first run has an empty cache, and a second run has what the first one left. Both last from the
start of the process to its first answer, or to the end of a job. The release's scripts
get JAX's own persistent cache, which its users had to turn on themselves. Needs JAXSEIS_DATA.
`million` is a first run of the wave hazard with a million draws.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import describe_machine
from workloads import WORKLOADS

HERE = Path(__file__).parent
TODAY = HERE.parents[1]


def process(tree, cache, *arguments):
    """The clock at its start, its seconds, and what it printed."""
    variables = os.environ | {"PYTHONPATH": str(tree), "XDG_CACHE_HOME": cache}
    for name in ("JAX_COMPILATION_CACHE_DIR", "JAXSEIS_NO_CACHE"):
        variables.pop(name, None)
    if tree != TODAY:
        variables["JAX_COMPILATION_CACHE_DIR"] = cache
        variables["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    start = time.time()
    done = subprocess.run(
        [sys.executable, *arguments], env=variables, cwd=cache, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return start, time.time() - start, done.stdout


def script(tree, name):
    """The seconds of the first run, the second run and a warm call; and the mean of the answer."""
    with tempfile.TemporaryDirectory() as cache:
        begun, _, cold = process(tree, cache, HERE / "workloads.py", name, "0")
        start, _, printed = process(tree, cache, HERE / "workloads.py", name, "40")
    found = json.loads(printed.splitlines()[-1])
    first, second = json.loads(cold.splitlines()[-1])["ready"] - begun, found["ready"] - start
    return [first, second, found["warm"]], f"{found['answer']:.6g}"


def job(tree, name):
    command = "-m", "jaxseis", "run", tree / "configs" / f"{name}.toml", "--force"
    with tempfile.TemporaryDirectory() as cache:
        return [process(tree, cache, *command)[1] for _ in range(2)], ""


def million(tree, name):
    text = (tree / "configs" / f"{name}.toml").read_text("utf-8")
    with tempfile.TemporaryDirectory() as cache:
        config = Path(cache, "million.toml")
        config.write_text(re.sub(r"(?m)^draws = .*", "draws = 1_000_000", text), "utf-8")
        return [process(tree, cache, "-m", "jaxseis", "run", config)[1]], ""


def main(release, kind, *names):
    describe_machine()
    release, ratios = Path(release).resolve(), []
    run, known = {
        "scripts": (script, WORKLOADS),
        "jobs": (job, sorted(x.stem for x in release.glob("configs/*.toml"))),
        "million": (million, ["aleutian_wave_hazard"]),
    }[kind]
    with tempfile.TemporaryDirectory() as cache:
        imports = min(process(TODAY, cache, "-c", "import jax, pandas")[1] for _ in range(5))
    print(f"Importing JAX and pandas takes {imports:.2f} s. Seconds, today / release (ratio):")
    print(
        f"{'':26}{'first run':>24}{'second run':>24}{'warm, and the answers' * (run is script):>28}"
    )
    for name in names or known:
        (theirs, then), (ours, now) = run(release, name), run(TODAY, name)
        ratios.append([a / b for a, b in zip(ours, theirs, strict=True)])
        cells = (f"{a:.3g} / {b:.3g} ({a / b:.2f})" for a, b in zip(ours, theirs, strict=True))
        print(f"{name:26}", *(f"{cell:>23}" for cell in cells), now, then, flush=True)
    means = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
    print(f"{'Geometric mean':26}", *(f"{mean:23.2f}" for mean in means))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
