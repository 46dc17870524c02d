import jax
import numpy as np
import pytest
from scipy import optimize, signal

import jaxseis as js
from jaxseis import modes

TENSOR = 1e20 * js.core.tensor_from_harvard(1.0, -0.3, -0.5, 2.0, 0.7, -1.1)
ORIGIN, TIME = (179.0, 20.0, 50e3), np.datetime64("2000-01-01")
PLACES = np.array([(-100.0, 40.0), (100, -30), (20, 60), (-150, -60)])
VELOCITY = js.Instrument.ground("velocity")


def made(catalogue, station=PLACES[0], origin=ORIGIN, tensor=TENSOR, **options):
    options = {"instrument": VELOCITY} | options
    return np.asarray(modes.synthetics(catalogue, tensor, origin, station, 20, 900, **options))


def close(one, other, share):
    np.testing.assert_allclose(one, other, atol=share * abs(other).max())


def test_an_explosion_rings_a_radial_mode_as_the_formula_has_it(prem):
    mode, radius = prem["1S0"], 6321e3
    (low, middle, high, top), time = (
        mode.eigenfunctions([radius - 1, radius, radius + 1, 6371e3]).u[0],
        20 * np.arange(900),
    )
    omega, strain = 2 * np.pi * mode.frequency[0], (high - low) / 2 + 2 * middle / radius
    wave = (
        1e20
        * strain
        * top
        / (4 * np.pi * omega)
        * np.sin(omega * time)
        * np.exp(-omega * time / 2 / mode.q[0])
    )
    east, _, up = made(mode, tensor=1e20 * np.eye(3), seismometer=False)
    close(up[30:], wave[30:], 2e-3)
    assert not east.any()


@pytest.mark.slow
def test_delay_duration_and_instrument_act_as_in_time(prem):
    plain = np.asarray(modes.synthetics(prem, TENSOR, ORIGIN, PLACES[0], 2, 9000))
    ptm = js.Instrument.galvanometer(15, 59, 3, 1, 114)
    triangle = np.maximum(30 - abs(np.arange(100) - 50), 0) / 900
    system = ptm.zeros, ptm.poles, ptm.gain
    slow = signal.lsim(system, np.convolve(plain[2], triangle)[:9000], 2.0 * np.arange(9000))[1]
    close(made(prem, delay=100, half_duration=60, instrument=ptm)[2, 40:], slow[400::10], 0.005)
    close(made(prem, start=6000)[:, :600], made(prem)[:, 300:], 2e-3)


@pytest.mark.parametrize(
    ("there", "near"), [((-1.0, -20.0), (-1.0, -19.9999)), ((179.0, 20.0), (179.0001, 20.0))]
)
def test_the_antipode_and_the_epicentre_are_like_their_neighbours(prem, there, near):
    close(made(prem, np.array(there)), made(prem, np.array(near)), 1e-3)


@pytest.mark.slow
def test_gradients_match_differences_and_float32_is_sound(prem):
    def record(x):
        timing = {"delay": x[6], "half_duration": x[7], "moment": 1e20, "band": (0.002, 0.004)}
        return modes.synthetics(
            prem, js.Mechanism(*x[:3]), (x[3], x[4], 1e3 * x[5]), (20, 60), 20, 300, **timing
        )

    x = np.array([30.0, 40, 70, 179, 20, 50, 10, 30])
    differences = [(record(x + step) - record(x - step)) / 2e-3 for step in 1e-3 * np.eye(8)]
    weights = np.random.default_rng(0).normal(size=(3, 300))
    slope = jax.grad(lambda x: (record(x) * weights).sum())(x)
    np.testing.assert_allclose(slope, np.sum(np.array(differences) * weights, (1, 2)), rtol=1e-4)
    single = record(x.astype(np.float32))
    assert single.dtype == np.float32
    close(single, record(x), 1e-3)


def even_map(anomaly, wave="rayleigh"):
    return modes.PhaseMap([0, 120, 240], [-60, 0, 60], np.full((3, 3), anomaly), 200, wave)


def test_a_faster_great_circle_brings_the_wave_early_by_its_phase_time(prem):
    own = prem[(prem.n == 0) & (prem.l > 1)]
    moved = modes.along_path(own, [even_map(0.003)], ORIGIN, PLACES[0])
    assert (moved.frequency == own.frequency)[own.toroidal].all()
    path, time = np.radians(360 + 71.2) * 6371e3, 20 * np.arange(900)
    window = np.exp(-(((time - path / 3600) / 1500) ** 4))
    before, after = (made(x)[2] * window @ np.exp(-2j * np.pi * time / 240) for x in (own, moved))
    speed = np.interp(1 / 240, own.frequency[~own.toroidal], own.phase_velocity[~own.toroidal])
    assert np.angle(after / before) * 240 / (2 * np.pi) == pytest.approx(
        0.003 * path / speed, rel=0.03
    )


def test_a_great_circle_averages_degree_two_to_minus_half_its_pole():
    longitude, latitude = np.arange(-180, 181, 2.0), np.arange(-90, 91, 2.0)
    zonal = 1e-4 * (1.5 * np.sin(np.radians(latitude[:, None])) ** 2 - 0.5) + 0 * longitude
    chart = modes.PhaseMap(longitude, latitude, zonal, 150)
    assert chart.average((179, 0), (-100, 0)) == pytest.approx(-0.5e-4, rel=1e-3)
    assert chart.average((179, 10), (179, 50)) == pytest.approx(0.25e-4, rel=5e-3)
    with pytest.raises(js.InputError, match="cover the globe"):
        modes.PhaseMap(longitude[:90], latitude, zonal[:, :90], 150)


def test_the_papers_filter_and_the_orbits():
    half, stopped = abs(modes.low_pass().response(np.array([1 / 150, 1 / 45])))
    assert half == pytest.approx(0.5) and stopped < 0.01
    arcs = [modes.orbit_window(f"R{n}", 60, (4e3, 4e3))[0] + 100 for n in range(1, 5)]
    np.testing.assert_allclose(arcs, np.radians([60, 300, 420, 660]) * 6371e3 / 4e3, rtol=1e-5)


@pytest.fixture(scope="module")
def rupture(prem):
    """Synthetic records, with noise, of three points at 2.5 km/s."""
    along = np.array([-200e3, 0, 150e3, 400e3])
    points = modes.Subevents.along_strike(ORIGIN, js.Mechanism(80, 30, 90), along)
    np.testing.assert_allclose(points.distance(ORIGIN), along, atol=1e-3)
    catalogues = [modes.along_path(prem, [even_map(0.002)], ORIGIN, x) for x in PLACES]
    origins = points.longitude, points.latitude, points.depth
    tensors = 1e20 * js.Mechanism(points.strike, points.dip, points.rake).moment_tensor
    each = [
        made(x, place, origins, tensors, delay=abs(along) / 2500)[:, 2]
        for x, place in zip(catalogues, PLACES, strict=True)
    ]
    data = np.array([2, 0, 3, 1]) @ np.array(each)
    data += 0.02 * data.std() * np.random.default_rng(0).normal(size=data.shape)
    traces = [
        js.core.Trace(f"{n}", TIME, 20.0, data[n], *PLACES[n], instrument=VELOCITY)
        for n in range(4)
    ]
    return points, modes.cut(traces, TIME, *ORIGIN, step=20, filter=modes.low_pass(350, 160))


@pytest.mark.slow
def test_the_inversion_is_scipys_and_finds_the_rupture(prem, rupture):
    points, records = rupture[0], rupture[1].equalised()
    settings = {"velocities": [1500, 2500, 3500], "maps": [even_map(0.002)], "non_negative": True}
    fit = modes.invert_moments(records, prem, points, **settings)
    assert fit.best == (1, 1) and fit.misfit.min() < 1e-3
    np.testing.assert_allclose(fit.moment[fit.best] / 1e20, [2, 0, 3, 1], atol=0.05)
    draws = modes.bootstrap_moments(fit, jax.random.key(0), 50)
    assert 0 < draws.sum(axis=1).std() < 2e19

    greens = modes.synthetics(
        prem,
        js.Mechanism(points.strike, points.dip, points.rake),
        (points.longitude, points.latitude, points.depth),
        PLACES.T[:, :, None],
        20,
        len(records.time),
        moment=1e20,
        delay=abs(points.distance(ORIGIN)) / 1500,
        start=records.start,
        instrument=records.instrument * records.filter,
    )[:, :, 2]
    rows = zip(
        np.concatenate([greens, records.data[:, None]], 1),
        records.used,
        records.weight,
        strict=True,
    )
    table = np.hstack(
        [w * (x[:, used] - x[:, used].mean(1, keepdims=True)) for x, used, w in rows]
    ).T
    table /= np.linalg.norm(table[:, -1])
    moments, left = optimize.nnls(table[:, :-1], table[:, -1])
    np.testing.assert_allclose(fit.moment[0, 0] / 1e20, moments, atol=1e-6)
    assert fit.misfit[0, 0] == pytest.approx(left**2)
    misses = records.weight[:, None] * (records.data - fit.synthetic[0, 0]) * records.used
    assert (misses**2).sum() / (records.weight**2 @ records.used.sum(1)) == pytest.approx(
        fit.residual[0, 0] ** 2
    )


def test_bad_input_is_named(prem, rupture):
    points, records = rupture
    with pytest.raises(js.InputError, match="reaches 10 mHz, and the modes end at 6 mHz"):
        made(prem, band=(0.002, 0.01))
    with pytest.raises(js.InputError, match="the modes end at 6 mHz"):
        modes.invert_moments(records.replace(filter=modes.low_pass()), prem, points)
    with pytest.raises(
        js.InputError, match=r"depth is 3e\+06, but must be in the model's outer rock"
    ):
        made(prem, origin=(0, 0, 3e6))
    with pytest.raises(js.InputError, match="100 m/s or more"):
        modes.invert_moments(records, prem, points, [2.5])
    with pytest.raises(js.InputError, match="cannot tell all the tensor's components apart"):
        modes.invert_tensor(records[0], prem)
