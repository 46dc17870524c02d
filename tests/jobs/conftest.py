import pytest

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
