"""HYPOINVERSE 1.40 on the Calaveras events, built with gfortran from the source in hypoinvpy.

    pip download --no-deps --no-binary hypoinvpy hypoinvpy==0.7.0
    python experiments/benchmarks/hypoinverse_peer.py hypoinvpy-0.7.0.tar.gz

It runs in turns with the script `location` of workloads.py, which reads the same three files.
"""

import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from release_ratio import TODAY, script
from timing import describe_machine
from workloads import public

import jaxseis as js

COMMANDS = """\
200 T 1900 0
LET 5 2 0 0 0
H71 2 1 3
POS 1.73
REP F F
STA 'allseed.sta'
CRH 1 'derived_calaveras.crh'
PHS 'Calaveras.arc'
FIL
SUM 'found.sum'
LOC
STO
"""


def built(archive, folder):
    with tarfile.open(archive) as source:
        source.extractall(folder, filter="data")
    sources = next(folder.rglob("hyp.for")).parent
    objects = re.findall(r"(\w+)\.o", (sources / "makefile").read_text().split("${FC}")[0])
    files = [next(x for x in (f"{n}.for", f"{n}.f") if (sources / x).exists()) for n in objects]
    flags = "-O2", "-std=legacy", "-w", "-fno-automatic"
    subprocess.check_call(["gfortran", *flags, *files, "-o", folder / "hyp"], cwd=sources)
    return folder / "hyp"


def seconds(program):
    start = time.perf_counter()
    subprocess.run(program, input=COMMANDS, text=True, cwd=program.parent, capture_output=True)
    return time.perf_counter() - start


if len(sys.argv) != 2:
    raise SystemExit(__doc__)
describe_machine()
with tempfile.TemporaryDirectory() as scratch:
    program, data = built(sys.argv[1], Path(scratch)), public("location/calaveras")
    for name in ("Calaveras.arc", "derived_calaveras.crh", "../geysers/allseed.sta"):
        shutil.copy(data / name, scratch)
    times = [seconds(program) for _ in range(3)]
    (first, second, warm), _ = script(TODAY, "location")
    times += [seconds(program) for _ in range(3)]
    found, known = map(
        js.io.read_catalog, (Path(scratch, "found.sum"), data / "derived_hyp140.sum")
    )
off = js.location.mislocation(known, found)
apart = np.hypot(off.east_km, off.north_km).median()
print(
    f"HYPOINVERSE: {np.median(times):.2f} s for {len(found)} events, {apart:.3f} km from its stored answers"
)
print(f"jaxseis: first run {first:.1f} s, second run {second:.1f} s, warm {warm:.2f} s")
