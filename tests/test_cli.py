import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Each of the others takes half a minute or more.
QUICK = {"synthetic_tsunami_area"}
CONFIGS = [
    pytest.param(path.stem, marks=() if path.stem in QUICK else pytest.mark.slow)
    for path in sorted(ROOT.glob("configs/*.toml"))
]
# Less work goes through the same code.
LESS = {
    "duration_h|frames": 2,
    "bootstrap|monte_carlo": 4,
    "draws|warmup": 32,
}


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


@pytest.mark.parametrize("name", CONFIGS)
def test_every_example_runs(jaxseis, tmp_path, cache, name):
    assert name in jaxseis("init").stdout
    assert jaxseis("init", name).returncode == 0
    assert jaxseis("init", name).returncode == 2
    assert re.search("builtin:|prem", jaxseis("check", f"{name}.toml").stdout)
    config = tmp_path / f"{name}.toml"
    text = config.read_text(encoding="utf-8")
    for keys, value in LESS.items():
        text = re.sub(rf"(?m)^({keys}) = [\d_]+", rf"\1 = {value}", text)
    config.write_text(text, encoding="utf-8")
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


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_every_script_runs(python, script):
    run = python(script)
    assert run.returncode == 0, run.stderr
    assert run.stdout and "nan" not in run.stdout and "Warning" not in run.stderr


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
