"""100,000 events as CSV and as NDK, which are real ones repeated; and `jaxseis --help`.

Needs JAXSEIS_DATA.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from timing import describe_machine, measure, peak_gigabytes

import jaxseis as js

describe_machine()
EVENTS = 100_000
records = (Path(os.environ["JAXSEIS_DATA"]) / "mechanisms/aleutian_2005_2016.ndk").read_text()
table = pd.read_csv(js.data.path("aleutian_gcmt"), comment="#")
with tempfile.TemporaryDirectory() as scratch:
    csv, ndk = Path(scratch, "events.csv"), Path(scratch, "events.ndk")
    pd.concat([table] * 60)[:EVENTS].to_csv(csv, index=False)
    ndk.write_text("".join((records.splitlines(True) * 150)[: 5 * EVENTS]))
    for path in (csv, ndk):
        found, first, warm = measure(lambda path=path: js.io.read_catalog(path), 3)
        print(f"{len(found):,} events as {path.suffix}: {warm:.1f} s warm, {first:.1f} s at first")
print(f"Peak memory {peak_gigabytes():.2f} GB")
command = [Path(sys.executable).with_name("jaxseis"), "--help"]
_, _, warm = measure(lambda: subprocess.run(command, capture_output=True, check=True))
print(f"jaxseis --help: {warm:.2f} s")
