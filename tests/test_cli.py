import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

CONFIGS = sorted((Path(__file__).parents[1] / "configs").glob("*.toml"))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def python(tmp_path, cache):
    def run(*arguments):
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


@pytest.fixture
def jaxseis(python):
    return lambda *arguments: python("-m", "jaxseis", *arguments)


@pytest.mark.parametrize("name", [path.stem for path in CONFIGS])
def test_every_example_runs(jaxseis, tmp_path, cache, name):
    assert name in jaxseis("init").stdout
    assert jaxseis("init", name).returncode == 0
    assert jaxseis("init", name).returncode == 2
    assert " from builtin:" in jaxseis("check", f"{name}.toml").stdout
    # Fewer resamples, hours and frames go through the same code.
    config = tmp_path / f"{name}.toml"
    text = re.sub(r"(?m)^(duration_h|frames) = \d+", r"\1 = 2", config.read_text(encoding="utf-8"))
    config.write_text(
        re.sub(r"(?m)^(bootstrap|monte_carlo) = \d+", r"\1 = 4", text), encoding="utf-8"
    )
    run = jaxseis("run", f"{name}.toml")
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    folder = tmp_path / "runs" / name
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert summary["headlines"][1] in run.stdout
    assert "data:image/png" in (folder / "report.html").read_text(encoding="utf-8")
    assert any(cache.iterdir())
    assert summary["synthetic"] == name.startswith("synthetic")
    if name == "synthetic_background":
        assert summary["results"]["models"][0]["azimuth"] == pytest.approx(15, abs=5)
    if name == "synthetic_tsunami_slip":
        slips = [row["slip_m"] for row in summary["results"]["subfaults"]]
        assert slips == pytest.approx([1.1, 1.5, 3.7, 7, 5.2, 0, 0, 0.76, 0, 0, 0.08], abs=0.9)
    if name == "synthetic_tsunami_area":
        ends = summary["results"]["ends"]
        assert 176 < ends["west"] < 179.2 and 190.3 < ends["east"] < 193
    if name == "aleutian_stress":
        assert summary["results"]["boundaries"][0]["longitude"] == pytest.approx(177.5, abs=0.7)


@pytest.mark.parametrize("arguments", [("run", "none.toml"), ("report", "."), ("init", "aleut")])
def test_bad_input_exits_2_without_a_traceback(jaxseis, arguments):
    run = jaxseis(*arguments)
    assert run.returncode == 2
    assert run.stderr.startswith("Error: ")
    assert run.stderr.count("\n") == 1


def test_info(jaxseis):
    assert "devices    cpu" in jaxseis("info").stdout


def test_importing_is_light_and_changes_no_setting(python):
    script = """
import sys
import jaxseis.cli
assert "jax" not in sys.modules
import jax, jaxseis as js
before = dict(jax.config.values)
js.stress.misfit, js.Mechanism, js.infer.minimize
assert not {"matplotlib", "xarray", "obspy"} & set(sys.modules)
js.io.read_catalog(js.data.path("aleutian_gcmt"))
assert not {"matplotlib", "xarray", "obspy"} & set(sys.modules)
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    run = python("-c", script)
    assert run.returncode == 0, run.stderr
