import jax
import numpy as np
import pytest
from scipy import linalg, optimize

import jaxseis as js
from experiments import illapel_2015, plain_subevents, synthetic_1966
from jaxseis import bodywave

pytestmark = pytest.mark.slow
GRID = np.arange(-40e3, 81e3, 20e3), np.arange(-60e3, 41e3, 20e3)


@pytest.fixture(scope="module")
def plane():
    return js.Mechanism(*synthetic_1966.PLANE)


@pytest.fixture(scope="module")
def records():
    """Synthetic, from point sources that each have their own rays."""
    stations, wwssn = (
        js.io.read_stations(js.data.path("synthetic_p_stations")),
        js.Instrument.wwssn(),
    )
    traces = js.io.read_waveforms(
        js.data.path("synthetic_p_waves"), stations=stations, instruments=wwssn
    )
    origin = synthetic_1966.TIME, *synthetic_1966.HYPOCENTRE
    settings = {"window": (-10, 100), "instrument": wwssn, "diffracted": True}
    return bodywave.align(traces, *origin, ends={"TAU": 60}, **settings)


@pytest.fixture(scope="module")
def direct(records):
    return records[~records.rays.diffracted].equalised()


@pytest.mark.parametrize("non_negative", [False, True])
def test_deconvolution_is_scipys(direct, plane, non_negative):
    found = bodywave.deconvolve(direct, plane, 40e3, duration=70, non_negative=non_negative)
    options = {"start": -10.0, "instrument": direct.instrument}
    greens = 1e20 * np.asarray(bodywave.greens(plane, 40e3, direct.rays, 1.0, 111, **options))
    weights = direct.used * direct.weight[:, None]
    blocks = [
        w[:, None] * linalg.toeplitz(g, np.zeros(71)) for g, w in zip(greens, weights, strict=True)
    ]

    def solved(matrix, data):
        matrix = np.vstack([matrix, 0.1 * np.linalg.norm(matrix[:, 0]) * np.eye(71)])
        return (optimize.nnls if non_negative else linalg.lstsq)(matrix, np.pad(data, (0, 71)))[0]

    data = weights * direct.data
    np.testing.assert_allclose(
        found.rate / 1e20, solved(np.vstack(blocks), data.ravel()), atol=1e-7
    )
    np.testing.assert_allclose(
        found.station_rate[-1] / 1e20, solved(blocks[-1], data[-1]), atol=1e-7
    )


def test_the_papers_rupture_is_found(records, plane):
    found = bodywave.deconvolve(records, plane, 40e3, duration=70, non_negative=True)
    assert found.moment == pytest.approx(5.6e20, rel=0.06)
    shadow = records.rays.diffracted
    assert np.isnan(found.station_moment[shadow]).all()
    made_up = np.exp(-(records.rays.distance[shadow] - 98) / 10)
    np.testing.assert_allclose(found.gain[shadow], made_up, rtol=0.2)
    times = bodywave.pick_times(found.time, found.station_rate, "truncation", (30, 45))
    fit = bodywave.directivity(times, records.rays.azimuth, records.rays.slowness)
    np.testing.assert_allclose(
        [fit.azimuth, fit.distance / 1e3, 10 * fit.time], [330, 47.5, 358], atol=2.5
    )
    scan = bodywave.scan_depths(records, plane, [30e3, 40e3, 50e3, 73e3], duration=70)
    assert scan.best == 40e3 and scan.ringing[3] > 3 * scan.ringing[1]


def test_diffracted_traces_alone_give_no_moment(records, plane):
    found = bodywave.deconvolve(records[records.rays.diffracted], plane, 40e3, duration=70)
    assert np.isnan(found.moment) and found.rate.sum() == pytest.approx(1)


def test_an_empirical_greens_function_gives_the_ratio(records):
    pulse = 40 * np.convolve(np.ones(9) / 9, np.ones(15) / 15)
    large = records.replace(data=[np.convolve(row, pulse)[:111] for row in records.data])
    found = bodywave.deconvolve_empirical(large, records[::-1], duration=70, damping=0.01)
    np.testing.assert_allclose([found.moment, *found.station_moment], 40, rtol=0.02)
    with pytest.raises(js.InputError, match=r"no record at SY\.ANT"):
        bodywave.deconvolve_empirical(large, records[1:])
    with pytest.raises(js.InputError, match="differ"):
        bodywave.deconvolve_empirical(large, records.replace(instrument=None))


def test_directivity_is_the_best_of_a_scan_and_its_errors_hold():
    rng = np.random.default_rng(1)
    azimuth, slowness = rng.uniform(-40, 200, 19), rng.uniform(4e-5, 8e-5, 19)
    times = (
        35.8
        - 47.5e3 * slowness * np.cos(np.radians(azimuth - 330))
        + rng.normal(0, 0.5, (4000, 19))
    )
    fit = jax.device_get(bodywave.directivity(times, azimuth, slowness))
    leads = -slowness * np.cos(np.radians(azimuth - np.arange(360)[:, None]))
    np.testing.assert_allclose(fit.scan[0], np.corrcoef(times[0], leads)[0, 1:], atol=1e-12)
    assert abs(fit.azimuth[0] - fit.scan[0].argmax().item()) <= 0.51
    assert 0 <= fit.correlation[0] - fit.scan[0].max() < 1e-4
    truth = {"azimuth": 330, "distance": 47.5e3, "time": 35.8, "velocity": 47.5e3 / 35.8}
    for name, value in truth.items():
        found, errors = getattr(fit, name), getattr(fit, f"{name}_error")
        assert found.mean() == pytest.approx(value, rel=0.005)
        assert np.sqrt((errors**2).mean()) == pytest.approx(found.std(), rel=0.05)
    fixed = bodywave.directivity(times[0], azimuth, slowness, toward=150)
    line, covariance = np.polyfit(leads[150], times[0], 1, cov=True)
    np.testing.assert_allclose([fixed.distance, fixed.time], line)
    np.testing.assert_allclose([fixed.distance_error, fixed.time_error], np.diag(covariance) ** 0.5)
    with pytest.raises(js.InputError, match="different directions"):
        bodywave.directivity([1, 2, 3], 40, 5e-5)
    with pytest.raises(js.InputError, match="s/m"):
        bodywave.directivity(times, azimuth, 1e3 * slowness)


def test_picks_fall_between_samples():
    time = np.arange(60.0)
    bell = np.exp(-0.5 * ((time - 25.3) / 6) ** 2)
    picks = [bodywave.pick_times(time, bell, x) for x in ("rise", "peak", "truncation", "centroid")]
    np.testing.assert_allclose(picks, [19.3, 25.3, 31.3, 25.3], atol=0.08)
    assert np.isnan(bodywave.pick_times(time, bell, "peak", (30, 50)))


def test_the_papers_source_parameters():
    assert round(float(bodywave.stress_drop(5.6e20, 70e3, 80e3)) / 1e5) == 11
    assert bodywave.average_slip(5.6e20, 70e3, 80e3, 50e9) == pytest.approx(2)
    assert bodywave.seismic_coupling(2, 0.109, 32) == pytest.approx(0.57, abs=0.005)
    np.testing.assert_allclose(bodywave.rupture_length(240, [1500, 3000]), [360e3, 720e3])


@pytest.fixture(scope="module")
def fit(direct, plane):
    return bodywave.find_subevents(
        direct, plane, [30e3, 40e3], *GRID, [3, 5], [5, 10], count=8, duration=50
    )


def test_the_search_is_the_papers_loop(fit, direct, plane):
    rows, misfits = plain_subevents.scan(
        direct, plane, [30e3, 40e3], *GRID, [(3, 5), (5, 10)], 8, 51
    )
    found, points = fit.scan.subevents, rows[..., 1].astype(int)
    np.testing.assert_allclose(found.moment, rows[..., 0], rtol=5e-3)
    np.testing.assert_array_equal(found.onset, rows[..., 2])
    np.testing.assert_array_equal(
        [found.along, found.down], np.reshape(np.meshgrid(*GRID), (2, -1))[:, points]
    )
    np.testing.assert_allclose(fit.scan.misfit, misfits, atol=1e-3)
    assert fit.misfit == pytest.approx(misfits.min(), abs=1e-3)
    assert fit.subevents.rate(np.arange(0, 70, 0.25)).sum() / 4 == pytest.approx(fit.moment)


def test_subevents_make_the_records_of_their_own_rays(plane):
    """Against a point source that TauP places afresh, convolved with a trapezoid by hand."""
    places, source = (
        ([35, 40, -50, -20], [10, -45, 30, -75]),
        bodywave.Subevents(1e20, 15, 50e3, 20e3, 3, 7),
    )
    east, north, deeper = (float(x[0]) for x in source.offsets(plane))
    first = bodywave.rays(0, 0, 5e3, *places)
    own = bodywave.rays(*js.core.Projection(0, 0).to_geographic(east, north), 5e3 + deeper, *places)
    structure = bodywave.Structure(5800, 3460, 2720)
    made = bodywave.synthetics(source, plane, 5e3, first, 0.1, 500, structure=structure)
    greens = bodywave.greens(plane, 5e3 + deeper, own, 0.1, 500, structure=structure)
    for row, wave, delay in zip(made, greens, own.time - first.time, strict=True):
        rate = source.rate(0.1 * np.arange(500) - delay)
        np.testing.assert_allclose(
            row, 0.1 * np.convolve(wave, rate)[:500], atol=0.04 * abs(row).max()
        )


def test_refinement_and_the_bootstrap(fit):
    refined = bodywave.refine_subevents(fit)
    assert refined.misfit < 0.7 * fit.misfit
    assert refined.moment == pytest.approx(5.6e20, rel=0.2)
    for each in (fit, refined):
        draws = bodywave.bootstrap_subevents(each, jax.random.key(0), 20)
        moments = draws.moment.sum(axis=1)
        assert draws.shape == (20, 8) and moments.min() < each.moment < moments.max()


def test_the_scatter_of_moments_does_not_overflow_in_float32(records, plane):
    with jax.enable_x64(False):
        given = js.core._arrays.in_precision((records, plane), np.float32)
        fit = bodywave.find_subevents(*given, [40e3], [0.0, 40e3], [0.0], 3, 5, count=4)
        moments = bodywave.bootstrap_subevents(fit, jax.random.key(0), 4).moment
    assert 1e19 < moments.std() < 1e21


def test_raw_and_processed_illapel_records_agree(public_data):
    match, size, lag = np.transpose(list(illapel_2015.raw_beside_processed().values()))
    assert len(match) == 7 and match.min() > 0.995
    assert abs(size - 1).max() < 0.02 and abs(lag).max() < 3


def test_illapel(public_data):
    fit, time = illapel_2015.subevents(illapel_2015.processed_records()), np.arange(131.0)
    assert 8.1 < js.core.magnitude_from_moment(fit.moment) < 8.4
    assert illapel_2015.beside_scardec(time, fit.subevents.rate(time))[0] > 0.9
    north = np.asarray(fit.subevents.offsets(illapel_2015.mechanism())[1])
    assert illapel_2015.northward(fit.subevents.moment, north)[0] > 0.7


def test_equalised_traces_have_one_say_diffracted_or_not(records, plane):
    equal = records.equalised()
    found = bodywave.deconvolve(equal, plane, 40e3, duration=70)
    left, whole = (
        ((x * equal.used) ** 2).sum(1) for x in (equal.data - found.synthetic, equal.data)
    )
    assert np.ptp(found.gain) > 0.5 and found.misfit == pytest.approx((left / whole).mean())


def test_a_deep_source_in_a_crust_and_a_pick_of_ripple_are_refused(records, plane):
    with pytest.raises(js.InputError, match="600 km down lies below any crust"):
        bodywave.deconvolve(records, plane, 600e3)
    time = np.arange(60.0)
    rate = np.exp(-((time - 10) ** 2) / 20) + 0.01 * np.sin(time)
    assert np.isnan(bodywave.pick_times(time, rate, "peak", (40, 55)))
