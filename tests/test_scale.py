"""The command line on several devices, and in several processes on this machine."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

SWEEP = """\
job = "sweep"
model = "omori"
period.end_days = 100
sweep = { draws = 30000, store = true, chunk_size = 128, checkpoint_s = 0, thresholds.count = [90] }

[parameters]
k = { normal = [10, 4] }
c_days = { log_normal = [0.1, 1] }
p = { uniform = [0.8, 1.3] }
"""
BATCH = """\
job = "batch"
model = "omori"
catalog.path = "builtin:synthetic_sequence"
sets.cell_deg = [0.05, 0.05]
"""


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("scale"), []
    (folder / "sweep.toml").write_text(SWEEP)
    (folder / "other.toml").write_text("seed = 1\n" + SWEEP)
    (folder / "batch.toml").write_text(BATCH)

    def start(out, *flags, config="sweep.toml", **variables):
        command = [sys.executable, "-m", "jaxseis", "run", config, "--out", out, *flags]
        variables = (
            os.environ
            | {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache"), "JAXSEIS_NO_CACHE": ""}
            | variables
        )
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(command, cwd=folder, env=variables, **pipes))
        return started[-1]

    start.folder = folder
    yield start
    for process in started:
        process.kill()
        process.communicate()


def ended(process, status=0):
    said = process.communicate(timeout=240)[0]
    assert process.returncode == status and "Traceback" not in said, said
    return said


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def pair(start, out, *flags, configs=("sweep.toml",) * 2):
    place = f"--coordinator=127.0.0.1:{free_port()}", "--processes=2"
    return [start(out, *place, f"--process={n}", *flags, config=configs[n]) for n in (0, 1)]


def under_way(start, out, process):
    while not (start.folder / f"{out}.checkpoint/state.npz").exists():
        assert process.poll() is None, ended(process)
        time.sleep(0.005)


@pytest.fixture(scope="module")
def assert_as_alone(start):
    def read(out):
        results = json.loads((start.folder / out / "summary.json").read_bytes())["results"]
        return results, *(
            xr.load_dataset(start.folder / out / n) for n in ("sweep.nc", "result.nc")
        )

    def check(out, rounding=1e-12):
        found = read(out)
        assert found[0] == alone[0] and not (start.folder / f"{out}.checkpoint").exists()
        xr.testing.assert_identical(found[1], alone[1])
        xr.testing.assert_allclose(found[2], alone[2], rtol=rounding, atol=0)

    ended(start("alone"))
    alone = read("alone")
    assert alone[0]["failed"] == np.sum(alone[1]["k"] < 0) > 100
    return check


@pytest.mark.slow
def test_four_devices_give_the_same_bits(start, assert_as_alone):
    ended(start("four", JAX_NUM_CPU_DEVICES="4"))
    assert_as_alone("four", rounding=0)


@pytest.mark.slow
def test_when_a_process_dies_the_other_stops_and_the_run_resumes(start, assert_as_alone):
    first, second = pair(start, "two")
    under_way(start, "two", first)
    second.kill()
    assert "Error: another process of this run has died" in ended(first, 1)
    first, second = pair(start, "two", "--resume")
    assert "Report:" in ended(first) and "Report:" not in ended(second)
    assert_as_alone("two")


@pytest.mark.slow
def test_when_process_0_dies_the_other_stops_and_one_can_finish(start, assert_as_alone):
    first, second = pair(start, "headless")
    under_way(start, "headless", first)
    first.kill()
    assert "died" in second.communicate(timeout=240)[0] and second.returncode
    ended(start("headless", "--resume"))
    assert_as_alone("headless")


@pytest.mark.slow
def test_ctrl_c_and_then_resume(start, assert_as_alone):
    # A shell's background job ignores Ctrl-C, and would pass that on to the run.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    under_way(start, "stopped", process := start("stopped"))
    process.send_signal(signal.SIGINT)
    assert "--resume" in ended(process, 1)
    assert "unfinished sweep" in ended(start("stopped"), 2)
    assert "seed has changed" in ended(start("stopped", "--resume", config="other.toml"), 2)
    ended(start("stopped", "--resume"))
    assert_as_alone("stopped", rounding=0)


@pytest.mark.slow
def test_processes_with_other_configs_are_refused(start):
    first, second = pair(start, "mixed", configs=("sweep.toml", "other.toml"))
    assert "processes 0 and 1 differ in the config's seed" in ended(first, 2)
    assert second.wait(240)


@pytest.mark.slow
def test_slurms_tasks_find_each_other_and_share_a_batch(start):
    step = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "localhost", "SLURM_STEP_NUM_NODES": "1"}
    step |= {
        "SLURM_NTASKS": "2",
        "SLURM_STEP_NUM_TASKS": "2",
        "JAX_COORDINATOR_PORT": str(port := free_port()),
    }
    step["JAX_COORDINATOR_BIND_ADDRESS"] = f"127.0.0.1:{port}"
    tasks = [
        start("slurm", config="batch.toml", SLURM_PROCID=n, SLURM_LOCALID=n, **step) for n in "01"
    ]
    assert ["Report:" in ended(task) for task in tasks] == [True, False]
    ended(start("plain", config="batch.toml"))
    found = [(start.folder / out / "sets.csv").read_text() for out in ("slurm", "plain")]
    assert found[0] == found[1]
