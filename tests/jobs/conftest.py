import pytest
import xarray as xr

import jaxseis as js

QUICK = """\
job = "stress"

[catalog]
path = "events.csv"

[inversion]
method = "linear"
bootstrap = 20
"""


@pytest.fixture
def config(tmp_path, gcmt):
    """Writes a config, with 100 real events beside it."""
    js.select(gcmt, depth_km=(70, 300))[:100].to_csv(tmp_path / "events.csv", index=False)

    def write(extra="", text=QUICK):
        (tmp_path / "job.toml").write_text(text + extra, encoding="utf-8")
        return tmp_path / "job.toml"

    return write


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "job.toml").write_text(text, encoding="utf-8")
        return tmp_path / "job.toml"

    return write


@pytest.fixture
def run(write, tmp_path):
    """Runs the text of a config, for its summary and its result.nc."""

    def run(text):
        summary = js.jobs.run(write(text), tmp_path / "out", force=True)
        return summary, xr.load_dataset(tmp_path / "out/result.nc")

    return run


@pytest.fixture
def refused(write):
    """Checks that a config is refused for a cause, at the line that starts so."""

    def refused(text, cause, line):
        with pytest.raises(js.InputError, match=cause) as error:
            js.jobs.check(write(text))
        assert text.splitlines()[error.value.line - 1].startswith(line)

    return refused
