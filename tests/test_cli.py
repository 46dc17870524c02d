import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

CONFIGS = sorted((Path(__file__).parents[1] / "configs").glob("*.toml"))


@pytest.fixture
def python(tmp_path):
    def run(*arguments):
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


@pytest.fixture
def jaxseis(python):
    return lambda *arguments: python("-m", "jaxseis", *arguments)


@pytest.mark.parametrize("name", [path.stem for path in CONFIGS])
def test_every_example_runs(jaxseis, tmp_path, name):
    assert name in jaxseis("init").stdout
    assert jaxseis("init", name).returncode == 0
    assert jaxseis("init", name).returncode == 2
    assert " from builtin:" in jaxseis("check", f"{name}.toml").stdout
    run = jaxseis("run", f"{name}.toml")
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    folder = tmp_path / "runs" / name
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert summary["headlines"][1] in run.stdout
    assert "data:image/png" in (folder / "report.html").read_text(encoding="utf-8")
    assert any((tmp_path / "cache").iterdir())
    assert summary["synthetic"] == name.startswith("synthetic")
    if name == "synthetic_background":
        assert summary["results"]["models"][0]["azimuth"] == pytest.approx(15, abs=5)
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
