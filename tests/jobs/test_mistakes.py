"""Ordinary mistakes in a config or its files, which `check` must name."""

import pytest

import jaxseis as js

AFTERSHOCKS = 'job = "aftershocks"\n[catalog]\npath = "events.csv"\n[fit]\n'


@pytest.mark.parametrize(
    ("config", "times", "cause"),
    [
        (AFTERSHOCKS, ["24:11.0", "25:11.0"], "has no times"),
        (AFTERSHOCKS, ["1991.79", "2004.1"], "look like dates"),
        (AFTERSHOCKS, ["33526.5", "38000.1"], "look like dates"),
        (AFTERSHOCKS.replace("events", "~events"), [], "there is no file"),
        (AFTERSHOCKS.replace("[catalog]", "[[catalog]]"), [], r"single \[ \]"),
        (AFTERSHOCKS + "end_days = 15,5\n", [], "line 5.*decimal point"),
    ],
)
def test_it_is_named(tmp_path, config, times, cause):
    (tmp_path / "events.csv").write_text("time,mag\n" + "".join(f"{x},3\n" for x in times))
    (tmp_path / "job.toml").write_text(config)
    with pytest.raises(js.InputError, match=cause):
        js.jobs.check(tmp_path / "job.toml")
