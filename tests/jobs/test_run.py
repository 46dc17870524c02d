import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxseis as js
from jaxseis import jobs
from tests.synthetic import joined, slipping_under

StressModel = js.stress.StressModel


def test_the_run_folder_describes_itself(config, tmp_path):
    out = tmp_path / "out"
    summary = jobs.run(config(), out)
    assert summary == json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert summary["format_version"] == 1
    source = tmp_path / "events.csv"
    assert summary["inputs"] == {str(source): hashlib.sha256(source.read_bytes()).hexdigest()}

    fit = js.stress.invert(js.Mechanism.from_catalog(js.io.read_catalog(source)), method="linear")
    assert summary["results"]["models"][0]["ratio"] == pytest.approx(float(fit.model.ratio))
    result = xr.load_dataset(out / "result.nc")
    np.testing.assert_allclose(result["events_misfit_deg"], fit.misfits, atol=1e-6)
    assert result["events_depth_km"].attrs["units"] == "km"
    assert len(pd.read_csv(out / "samples.csv")) == 20

    assert jobs.run(out / "config.toml", tmp_path / "again")["results"] == summary["results"]
    page = (out / "report.html").read_bytes()
    source.unlink()
    shutil.rmtree(out / "figures")
    assert jobs.report(out.rename(tmp_path / "moved")).read_bytes() == page


def test_an_earlier_run_is_replaced_only_by_force_and_only_by_a_whole_one(
    config, tmp_path, monkeypatch
):
    out = tmp_path / "runs" / "out"
    jobs.run(config(), out)
    (out / "samples.csv").write_text("old")
    with pytest.raises(js.InputError, match="--force"):
        jobs.run(config(), out)
    with pytest.raises(js.InputError, match="would remove"):
        jobs.run(out / "config.toml", out, force=True)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(jobs._runner, "write_report", interrupt)
        with pytest.raises(KeyboardInterrupt):
            jobs.run(config(), out, force=True)
    assert (out / "samples.csv").read_text() == "old"
    jobs.run(config(), out, force=True)
    assert len(pd.read_csv(out / "samples.csv")) == 20
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.slow
def test_bare_mechanisms_run_and_text_stays_text(config, tmp_path):
    path = config()
    path.write_text("title = '<script>alert(1)</script>'\n" + path.read_text())
    rows = [f"=1+{n},{40 * n},{20 + 5 * n},80" for n in range(8)]
    (tmp_path / "events.csv").write_text("\n".join(["name,strike,dip,rake", *rows]))
    jobs.run(path, tmp_path / "out")
    assert "<script" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "out/events.csv").name[0] == "'=1+0"
    assert xr.load_dataset(tmp_path / "out/result.nc")["events_name"][0] == "=1+0"


@pytest.mark.parametrize("boundaries", ["", "boundary_times = [2000-04-10]"])
@pytest.mark.slow
def test_a_change_in_time_is_found_once_a_sequence_is_removed(config, tmp_path, boundaries):
    early, odd, late = (StressModel.from_axes((az, 0), (0, 90), 0.5) for az in (0, 90, 50))
    spans = [(early, 40), (odd, 20), (early, 40), (late, 50)]
    events = joined(*(slipping_under(m, n, seed, 4) for seed, (m, n) in enumerate(spans)))
    synthetic = pd.DataFrame(vars(events) | {"time": pd.date_range("2000-01-01T12", periods=150)})
    path = config(
        "[[sequences]]\nname = 'Synthetic swarm'\nstart = 2000-02-10\nend = 2000-03-01\n"
        f"[segmentation]\norder = 'time'\nwindows = []\n{boundaries}"
    )
    synthetic.to_csv(tmp_path / "events.csv", index=False)
    results = jobs.run(path, tmp_path / "out")["results"]
    assert results["selection"] == {"catalogue": 150, "sequences": 130}
    (boundary,) = results["boundaries"]
    assert abs(pd.Timestamp(boundary["time"]) - pd.Timestamp("2000-04-10")) <= pd.Timedelta(days=5)
    turns = [(row["shmax_deg"] + 90) % 180 - 90 for row in results["models"][1:]]
    np.testing.assert_allclose(turns, [0, 50], atol=8)


@pytest.mark.slow
def test_a_search_that_finds_nothing_says_so(config, tmp_path):
    path = config("[segmentation]\norder = 'time'\nwindows = []\nsignificance = 0.001")
    summary = jobs.run(path, tmp_path / "out")
    assert "No boundary" in summary["headlines"]
    assert len(summary["results"]["models"]) == 1
