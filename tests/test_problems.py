"""The problem of each kind of data, against an outside answer or a closed form."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxseis as js
from experiments import correlated_coverage, illapel_2015
from jaxseis import aftershocks, bodywave, infer, location, modes, okada, stress, tsunami
from jaxseis.infer import Errors, LogUniform, Uniform
from tests.tsunami.seas import GAUGES, rough_sea

KEY = jax.random.key(0)
FAULT = js.Fault(0, 0, 12e3, 262, 22, 140e3, 60e3, 3, 100)
slow = pytest.mark.slow


def holds(found, truth):
    ends = found.intervals(0.999)
    return all(ends[name][0] < value < ends[name][1] for name, value in truth.items())


@slow
def test_event_times_as_sapp_fits_them_and_a_bootstrap_that_varies_their_number(public_data):
    events = js.io.read_catalog(public_data / "catalogs/main2003JUL26.csv")
    sapp = pd.read_csv(public_data / "catalogs/momori_answers.csv").iloc[0]
    times = events.time[events.magnitude >= sapp.threshold]
    problem = aftershocks.TimesProblem(times, "omori", sapp.tstart, sapp.tend, background=True)
    found = infer.bootstrap(problem, {}, KEY, 400)
    assert found.log_likelihood == pytest.approx(-sapp.negLogLik, abs=1e-4)
    assert problem.log_likelihood(found.parameters) == pytest.approx(found.log_likelihood)
    count = times.between(sapp.tstart, sapp.tend).sum()
    assert found.derived["count"] == pytest.approx(count, 1e-4)
    assert found.errors["count"] == pytest.approx(count**0.5, 0.15)


@slow
@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("stretched-exponential", aftershocks.StretchedExponential(400, 5, 0.4)),
        ("dieterich", aftershocks.Dieterich(1, 6, 1, 40)),
    ],
)
def test_the_default_ranges_of_each_law_reach_the_fit_of_its_own_solver(law, truth):
    times = aftershocks.simulate(truth, KEY, 0, 100).times
    options = {"law": law, "start": 0.01, "end": 100, "exclude": [(3, 4)]}
    found = infer.fit(aftershocks.TimesProblem(times, **options))
    assert found.log_likelihood == pytest.approx(
        aftershocks.fit(times, **options).log_likelihood, abs=1e-3
    )


@slow
def test_sequences_are_fitted_as_sets_and_in_a_trace():
    laws, random = (aftershocks.Omori(40, 0.05, p) for p in (0.9, 1.2)), np.random.default_rng(0)
    whole = (aftershocks.simulate(law, KEY, 0, 100).times for law in laws)
    each = [np.sort(random.choice(times, 150, replace=False)) for times in whole]
    alone = [aftershocks.fit(times, end=100).parameters["p"] for times in each]
    sets = infer.fit(
        aftershocks.TimesProblem(np.hstack(each), end=100),
        sets=np.arange(300).reshape(2, -1),
        starts=1,
    )
    traced = jax.jit(jax.vmap(lambda x: infer.fit(aftershocks.TimesProblem(x, end=100), starts=1)))(
        np.array(each)
    )
    assert_allclose([sets.parameters["p"], traced.parameters["p"]], [alone] * 2, 1e-4)


@slow
def test_aftershock_places_in_closed_form():
    """One event before and one after, where Dieterich's rate and its integral are written out."""
    places, times = np.array([[-175.0, -177.5], [51.0, 50.5], [9e3, 20e3]]), np.array([-50.0, 20])
    source, plane = okada.Source(FAULT, (-176.3, 50.75), vary=["slip"]), js.Mechanism(260, 20, 90)
    problem = aftershocks.PlacesProblem(source, *places, times, -100, 300, receiver=plane)
    local = source.projection.to_local(*places[:2])
    step = js.coulomb.resolved(okada.stress(FAULT, *local, places[2]), plane, 0.4) * 2 / 3
    state = np.exp(-step / 1e5)
    rate = [1, 1 / (1 + (state[1] - 1) * np.exp(-20 / 500))]
    count = 100 + 500 * np.log((np.exp(300 / 500) + state - 1) / state)
    values = {"slip": 2, "a_sigma": 1e5, "duration": 500}
    assert_allclose(problem.predict(values), step)
    assert problem.log_likelihood(values) == pytest.approx(np.log(np.divide(rate, count)).sum())


@slow
def test_mechanisms_by_tempering_and_by_gradient(public_data):
    planes = js.Mechanism.from_catalog(js.io.read_catalog(public_data / "mechanisms/bench100.csv"))
    problem = stress.MechanismProblem(planes)
    # FMSI's search ends at 3.377°, and the least misfit is 3.071°.
    for found in (
        infer.fit(problem),
        infer.smc(problem, {}, key=KEY, draws=250, chains=2, steps=10),
    ):
        assert 3.07 < found.predicted.mean() < 3.377
        assert stress.mean_misfit(problem.model(found.parameters), planes) == pytest.approx(
            found.predicted.mean()
        )
        assert holds(found, {"misfit_scale": 3.071})


@slow
def test_illapels_displacements_give_its_magnitude(public_data):
    table = js.io.read_displacements(public_data / "geodesy/illapel2015/gnss_data")
    moved, measured = (
        table[[f"{x}{end}" for x in ("east", "north", "up")]] for end in ("_m", "_error_m")
    )
    ranges = {
        "shift_east": Uniform(-6e4, 6e4),
        "shift_north": Uniform(-1e5, 1e5),
        "slip": Uniform(0.5, 30),
    }
    ranges |= {"length": Uniform(5e4, 3e5), "width": Uniform(3e4, 2e5), "rake": Uniform(60, 130)}
    source = okada.Source(
        js.Fault(0, 0, 8e3, 7, 19, 15e4, 1e5, 5, 109), (-72.4, -31.1), vary=ranges
    )
    data = source, table.longitude, table.latitude, moved, measured
    found = infer.fit(okada.DisplacementProblem(*data, errors=Errors("model_error")))
    # At one rigidity. The USGS's model also has slip near the trench, which no station feels.
    usgs = js.io.read_slip_model(public_data / "bodywave/illapel2015/answer/us20003k7a.fsp")
    assert 0.6 < found.derived["moment"] / usgs.faults.moment().sum() < 1
    assert found.parameters["rake"] == pytest.approx(109, abs=10)  # Global CMT's
    assert found.status == "good" and np.std(found.observed - found.predicted) < 0.05


@slow
def test_slip_on_patches_is_smoothed_and_joins_gnss_with_a_tsunami():
    """Synthetic. The data come from the plain forward models, and not from the problems."""
    true = tsunami.Subfaults(179, 49, 8e3, 265, 20, 180e3, 100e3, 1, 100).divide(3, 2).flat()
    slip, projection = np.array([1.0, 3, 2, 0, 1.5, 1]), js.core.Projection(179, 49)
    strike = true.strike + js.core._geography.true_north(projection, true.longitude, true.latitude)
    shape = true.depth, strike, true.dip, true.length, true.width
    faults = js.Fault(*projection.to_local(true.longitude, true.latitude), *shape, slip, 100)
    source, random = okada.Source(faults, (179, 49), vary=["slip"]), np.random.default_rng(0)
    waves = tsunami.propagate(rough_sea(), true.replace(slip=slip), *GAUGES, 3000, step=5)
    records = [
        tsunami.Record(waves.time[::6], x[::6] + random.normal(0, 0.01, len(x[::6])))
        for x in np.asarray(waves.height)
    ]
    north = random.uniform(49.2, 50.2, 8)
    moved = okada.displacement(
        faults, *projection.to_local(179 + 0 * north, north)
    ) + random.normal(0, 0.002, (8, 3))
    problem = tsunami.RecordProblem(source, rough_sea(), *GAUGES, records, step=5)
    problem += okada.DisplacementProblem(source, 179 + 0 * north, north, moved)
    found = infer.fit_linear(problem, smoothing="auto", non_negative=["slip"])
    assert found.status == "good" and list(found.derived) == ["magnitude", "moment"]
    assert_allclose(found.parameters["slip"], slip, atol=0.05)
    assert holds(
        found, {"height_noise": 0.01, "station_noise": 0.002, "moment": faults.moment().sum()}
    )


@slow
def test_intervals_hold_the_truth_when_the_noise_is_correlated():
    noise = correlated_coverage.NOISES["exponential"]
    for name, low, high, warns in (
        ("correlation fitted", 0.9, 0.99, 0),
        ("independent", 0, 0.93, 1),
    ):
        problem = correlated_coverage.problem_with(correlated_coverage.ERRORS[name])
        held, warned = correlated_coverage.coverage(problem, noise)
        assert all(low <= x <= high for x in held.values()) and warned == pytest.approx(
            warns, abs=0.03
        )


@slow
def test_picks_as_hypoinverse_locates_them(public_data):
    folder = public_data / "location/geysers"
    tables = js.io.read_picks(folder / "testone.phs"), js.io.read_stations(folder / "allseed.sta")
    problem = location.PickProblem(
        *tables,
        js.io.read_layers(folder / "gey.crh", 1.78),
        errors=Errors("pick_noise", degrees_of_freedom=3),
        weighting=location.Weighting((1, 0.5, 0.2, 0.1)),
        delays=js.io.read_delays(folder / "gey4.del"),
        elevation=False,
    )
    found, answer = infer.fit(problem), js.io.read_catalog(folder / "testone.sum").iloc[0]
    late = (answer.time - problem.epoch[0]).total_seconds()
    truth = {"longitude": answer.longitude, "latitude": answer.latitude, "origin_time": late}
    assert holds(found, truth | {"hypocentre_depth": 1e3 * answer.depth_km})
    assert found.errors["hypocentre_depth"] < 300


def test_picks_in_a_half_space_and_those_that_cannot_be_used():
    stations = pd.DataFrame({"station": ["A", "B"], "longitude": [179.9, -179.9], "latitude": 0.0})
    picks = pd.DataFrame(
        {"event": 1, "station": ["A", "X", "B"], "phase": ["P", "P", "S"], "time": [7.0, 8, 9]}
    )
    with pytest.warns(js.InputWarning, match=r"1 \(unknown station\)"):
        problem = location.PickProblem(picks, stations, location.LayeredModel([0], [6e3], 2))
    values = {"longitude": 180, "latitude": 0, "hypocentre_depth": 5e3, "origin_time": -2}
    times = np.hypot(11_132, 5e3) / np.array([6e3, 3e3]) - 2
    assert problem.log_likelihood(values) == pytest.approx(
        stats.norm(times, 0.1).logpdf([0, 2]).sum(), abs=0.01
    )
    assert problem.epoch == 7 and np.isnan(problem.observed[1])


@slow
def test_illapels_p_waves_give_scardecs_time_function(public_data):
    records, plane, onsets = (
        illapel_2015.processed_records(),
        illapel_2015.mechanism(),
        np.arange(10) * 10.0,
    )
    pulses = bodywave.Subevents(1e20, onsets, 0, 0, 10, 10)
    found = infer.fit_linear(bodywave.RecordProblem(records, pulses, plane, 22.4e3))
    assert illapel_2015.beside_scardec(onsets + 10, found.parameters["moment"])[0] > 0.9
    point = bodywave.deconvolve(records, plane, 22.4e3, duration=110, non_negative=True)
    assert found.parameters["moment"].sum() == pytest.approx(point.moment, 0.1)
    assert found.status == "residuals correlated"


@slow
def test_long_waves_give_back_the_source_of_the_mode_sum():
    """Synthetic. The problem has its own sum over spectra, and `synthetics` is tested on Mineos."""
    catalogue, plane = (
        modes.solve(js.io.read_earth_model("prem"), "all", 0.006),
        js.Mechanism(347, 36, 91),
    )
    places, origin = ([40.0, -100, 100, -30, 170], [30.0, 40, -10, -50, 70]), (166, -12, 40e3)
    high, low = js.Instrument.butterworth(0.002, None), modes.low_pass(350, 200)
    timing = {"moment": 5e20, "delay": 25, "half_duration": 20}
    made = np.asarray(
        modes.synthetics(catalogue, plane, origin, places, 30, 400, instrument=high * low, **timing)
    )[:, 2]
    noisy = made + np.random.default_rng(0).normal(0, 0.05 * made.std(), made.shape)
    records = modes.Records(noisy, origin, *places, 30, 0, high, low)
    problem = modes.RecordProblem(
        records, catalogue, js.Mechanism(340, 45, 80), depths=[30e3, 38e3, 44e3, 60e3]
    )
    ranges = {
        "strike": Uniform(300, 390),
        "dip": Uniform(10, 60),
        "rake": Uniform(40, 140),
        "half_duration": 20,
    }
    found = infer.fit(
        problem, ranges | {"moment": LogUniform(1e19, 1e22), "centroid_delay": Uniform(0, 60)}
    )
    truth = {
        "strike": 347,
        "dip": 36,
        "rake": 91,
        "moment": 5e20,
        "centroid_delay": 25,
        "centroid_depth": 40e3,
    }
    assert holds(found, truth) and found.errors["moment"] < 2e19
    tensor = infer.fit_linear(
        modes.RecordProblem(records, catalogue), {"centroid_delay": 25, "half_duration": 20}
    )
    outside = modes.invert_tensor(records, catalogue, delays=25, half_duration=20)
    components = [
        (tensor.parameters | tensor.derived)[f"m_{x}"] for x in ("rr", "tt", "pp", "rt", "rp", "tp")
    ]
    assert_allclose(js.core.tensor_from_harvard(*components), outside.tensor, atol=1e15)
    line = modes.Subevents.along_strike(origin, plane, [0, 300e3])
    moments = infer.fit_linear(modes.RecordProblem(records, catalogue, line), {"half_duration": 25})
    assert_allclose(
        moments.parameters["moment"],
        modes.invert_moments(records, catalogue, line, 2500, half_duration=25).moment[0, 0],
        1e-6,
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: okada.Source(FAULT, vary=["dept"]), "Did you mean 'depth'"),
        (lambda: okada.DisplacementProblem(FAULT, [0], [0], [[0, 0, 1]]), "needs an okada.Source"),
        (
            lambda: okada.DisplacementProblem(okada.Source(FAULT), [0], [0], [[0, 0, 1]]),
            "no place on the Earth",
        ),
        (
            lambda: okada.DisplacementProblem(okada.Source(FAULT, (0, 0)), [0], [0], [0, 1]),
            "observed has the shape",
        ),
        (lambda: aftershocks.TimesProblem([1, 2], background=3.0), "True or False"),
        (
            lambda: aftershocks.PlacesProblem(
                okada.Source(FAULT, (0, 0)), [0], [0], [1], [1], -1, 2
            ),
            "one receiver or a background",
        ),
        (
            lambda: stress.MechanismProblem(js.Mechanism([1, 2], 3, 4), weights=[1, 2, 3]),
            "weights has the shape",
        ),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(js.InputError, match=cause):
        make()
