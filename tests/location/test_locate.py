import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy import stats

import jaxseis as js
from jaxseis import io
from jaxseis.location import Weighting, _geiger, locate, mislocation, travel_time
from tests.location.shumagin import picks, shipped, sites, sources


def scattered(count, depths=(3, 150)):
    rows = np.random.default_rng(1).uniform(
        [-162.5, 54.7, depths[0]], [-160, 55.7, depths[1]], (count, 3)
    )
    return pd.DataFrame(rows, columns=["longitude", "latitude", "depth_km"])


def times_of(events):
    ends = np.broadcast_arrays(*sources(events)[:2], *sites()[:2])
    distance = Geod(ellps="WGS84").inv(*ends)[2]
    return np.asarray(
        travel_time(shipped("layers"), distance, sources(events)[2], elevation=sites()[2])
    )


def located(table, stations=None, **options):
    return locate(
        table, shipped("stations") if stations is None else stations, shipped("layers"), **options
    )


def test_geysers_as_hypoinverse_has_it(public_data):
    folder = public_data / "location/geysers"
    found = locate(
        io.read_picks(folder / "testone.phs"),
        io.read_stations(folder / "allseed.sta"),
        io.read_layers(folder / "gey.crh", 1.78),
        delays=io.read_delays(folder / "gey4.del"),
        elevation=False,
        weighting=Weighting((1, 0.5, 0.2, 0.1), residual=(0.1, 2, 3), distance=(15e3, 3.5, 7)),
    )
    answer, event = io.read_catalog(folder / "testone.sum"), found.events.iloc[0]
    assert mislocation(answer, found.events).length_km[0] < 0.03
    assert abs((event.time - answer.time[0]).total_seconds()) < 0.01
    assert (event.status, event.rms_s, event.gap_deg) == (
        "located",
        pytest.approx(0.06, abs=0.005),
        pytest.approx(19, abs=1),
    )
    nearest = found.picks.query("station == 'SQK' and phase == 'P'").iloc[0]
    assert_allclose(nearest[["azimuth_deg", "takeoff_deg"]].astype(float), [26, 151], atol=1)


@pytest.mark.slow
def test_calaveras_as_hypoinverse_has_it(public_data):
    folder = public_data / "location/calaveras"
    found = locate(
        io.read_picks(folder / "Calaveras.arc"),
        io.read_stations(folder / "../geysers/allseed.sta"),
        io.read_layers(folder / "derived_calaveras.crh"),
        elevation=False,
        weighting=Weighting(distance=(5e4, 1, 3)),
    )
    away = mislocation(io.read_catalog(folder / "derived_hyp140.sum"), found.events)
    assert (
        np.hypot(away.east_km, away.north_km).median() < 0.05 and abs(away.down_km).median() < 0.1
    )


def test_exact_times_lead_back_across_the_date_line():
    truth, stations = scattered(150), shipped("stations")
    table = picks(times_of(truth))
    truth["longitude"] -= 19
    found = located(
        table.sample(frac=1, random_state=0), stations.assign(longitude=stations.longitude + 341)
    )
    events = found.events.sort_values("name").reset_index()
    off = mislocation(truth, events).length_km
    # Beside an interface, another minimum may fit as well as the picks can tell.
    assert off.quantile(0.98) < 0.01 and (off < events.major_km).all()
    assert abs(events.time).quantile(0.98) < 1e-3


def test_the_ellipsoids_hold_the_truth_as_often_as_they_say():
    truth = scattered(600, (45, 85))
    found = located(picks(times_of(truth), 0.1), weighting=Weighting(residual=None))
    off = mislocation(truth, found.events)[["east_km", "north_km", "down_km"]].to_numpy() * [
        1e3,
        1e3,
        -1e3,
    ]
    size = np.einsum("ei,eij,ej->e", off, np.linalg.inv(found.covariance), off)
    assert 0.91 < np.mean(size < stats.chi2(3).ppf(0.95)) < 0.98
    assert np.std(found.events.time / found.events.time_error_s) == pytest.approx(1, abs=0.1)
    assert_allclose(found.events.major_km**2, np.linalg.eigvalsh(found.covariance)[:, 2] / 1e6)


@pytest.mark.slow
def test_shallow_events_do_no_worse_than_from_forty_starts():
    table, options = (
        picks(times_of(scattered(200, (0, 45))), 0.1),
        {"weighting": Weighting(residual=None), "min_depth": 2e3},
    )
    usual, many = (
        located(table, starts=x, **options).events for x in (None, np.arange(40) * 1300.0)
    )
    # The 34 picks make a rise of 2% in the rms about one standard error.
    assert (usual.rms_s < 1.02 * many.rms_s).all()
    assert {"at surface", "at layer boundary", "located"} <= set(usual.status)
    assert "not converged" not in set(usual.status)


def test_an_outlier_delays_and_a_fixed_depth():
    truth = scattered(3)
    table = picks(times_of(truth))
    table.loc[0, "time"] += 60
    table.loc[table.station == "SAS", "time"] += np.where(table.phase == "P", 0.5, 0.865)[
        table.station == "SAS"
    ]
    delays = pd.DataFrame({"station": ["SAS"], "p_delay_s": [0.5]})
    found = located(table, delays=delays, fixed_depth={2: 5e3})
    assert mislocation(truth, found.events).length_km[:2].max() < 0.1
    assert found.picks.status[0] == "weighted out" and found.picks.residual_s[0] == pytest.approx(
        60, 1e-3
    )
    assert found.events.iloc[2][["depth_km", "depth_error_km", "depth_fixed"]].tolist() == [
        5,
        0,
        True,
    ]


def test_repeated_picks_do_not_shrink_the_errors():
    table = picks(times_of(scattered(1)), 0.1)
    once, thrice = (located(pd.concat([table] * n)).events.major_km[0] for n in (1, 3))
    assert thrice == pytest.approx(once, 0.01)


def test_nothing_is_dropped_in_silence():
    table, stations = picks(times_of(scattered(3))), shipped("stations")
    table = table[(table.event != 1) | table.station.isin(["SAS", "ZZZ"])]
    table = table[(table.event != 2) | table.station.isin(["SAS", "SQF"])].reset_index(drop=True)
    table["event"] = pd.Categorical(table.event, range(4))
    table.loc[0, "station"], table.loc[1, "phase"], table.loc[2, "time"], table.loc[3, "weight"] = (
        "ZZZ",
        "PmP",
        np.nan,
        0,
    )
    twins = stations.iloc[[4, 5]].assign(latitude=lambda x: x.latitude + np.array([0.1, 0.001]))
    found = located(table, pd.concat([stations, twins]))
    assert found.picks.status[:6].tolist() == [
        "unknown station",
        "not P or S",
        "no time",
        "no weight",
        "duplicate station code",
        "used",
    ]
    assert set(found.picks.status[table.event == 1]) == {"event not located"}
    assert found.events.status[[0, 1, 3]].tolist() == ["located", "too few picks", "too few picks"]
    assert found.events.status[2] in ("unconstrained", "at surface") and found.events.phases[1] == 2
    assert set(zip(found.duplicates.station, found.duplicates.outcome, strict=True)) == {
        ("DLG", "picks not used"),
        ("DRR", "first entry used"),
    }


def test_an_event_that_runs_out_of_steps_says_so(monkeypatch):
    for name in ("_LAST", "_LONG"):
        monkeypatch.setattr(f"jaxseis.location._solve.{name}", (_geiger.TAPERED, 1, 5e4, 1, 1e-5))
    assert located(picks(times_of(scattered(1)))).events.status[0] == "not converged"


def test_joined_codes_and_epochs():
    table, stations = picks(times_of(scattered(1))), shipped("stations").assign(network="SH")
    table["time"] = np.datetime64("1982-06") + (1e6 * table.time.to_numpy()).astype(
        "timedelta64[us]"
    )
    table["station"] = np.where(table.phase == "P", "SH" + table.station, "sh." + table.station)
    earlier = stations.assign(latitude=50.0, end=np.datetime64("1980-01-01"))
    found = located(
        table, pd.concat([earlier, stations[1:].assign(start=np.datetime64("1980-01-01"))])
    )
    assert found.picks.status.value_counts()[["used", "station not open"]].tolist() == [32, 2]
    assert abs(found.events.time[0] - pd.Timestamp("1982-06")) < pd.Timedelta("10ms")


def test_the_singular_values_are_numpys():
    matrices = np.random.default_rng(0).normal(size=(200, 9, 3)) * [1, 0.3, 0.01]
    squares, _ = _geiger.singular_values(np.moveaxis(matrices.mT @ matrices, 0, -1))
    assert_allclose(np.sqrt(np.sort(squares.T))[:, ::-1], np.linalg.svd(matrices)[1], 1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed_depth": {"x": 1}}, "no event"),
        ({"fixed_depth": [1, 2]}, "2 values"),
        ({"stations": pd.DataFrame({"station": ["A"]})}, "lack the column longitude"),
        ({"delays": pd.DataFrame({"station": ["SAS"] * 2, "p_delay_s": [1, 2]})}, "two different"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(js.InputError, match=cause):
        located(picks(np.ones((1, 17))), **options)
