import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxseis as js
from jaxseis import bodywave
from jaxseis.bodywave._structure import reflections, surface_motion

VP, VS, DENSITY, RADIUS = 6500.0, 3750.0, 2900.0, 6371e3
PLANE = 347.0, 36.0, 91.0


@pytest.fixture(scope="module")
def rays():
    return bodywave.rays(0, 0, 15e3, [35, 40, -50, -20], [10, -45, 30, -75])


def plane_waves(p, vp, vs, density):
    """Columns of (u_x, u_z, shear, normal traction) for P and SV going up, then down; z is up."""
    mu, columns = density * vs**2, []
    for way in (1, -1):
        for speed in (vp, vs):
            q = way * np.sqrt(1 / speed**2 - p**2)
            x, z = speed * np.array([p, q] if speed == vp else [q, -p])
            swell = (density * vp**2 - 2 * mu) * (p * x + q * z)
            columns.append([x, z, mu * (q * x + p * z), swell + 2 * mu * q * z])
    return np.array(columns).T


@pytest.mark.parametrize("p", [0.0, 4e-5, 8e-5])
def test_the_surface_coefficients_solve_the_boundary_conditions(p):
    structure, waves = bodywave.Structure(), plane_waves(p, VP, VS, DENSITY)
    down = np.linalg.solve(waves[2:, 2:], -waves[2:, :2])
    flux = np.sqrt(VP * np.sqrt(1 - (p * VP) ** 2) / (VS * np.sqrt(1 - (p * VS) ** 2)))
    np.testing.assert_allclose(reflections(structure, p, 0), down[0] * [1, flux], atol=1e-12)

    waves = plane_waves(p, 5800, 3460, 2720)
    motion = waves[:2, 0] + waves[:2, 2:] @ np.linalg.solve(waves[2:, 2:], -waves[2:, 0])
    np.testing.assert_allclose(surface_motion(structure, p), motion[::-1], atol=1e-12)


def test_reflection_conserves_energy_with_and_without_water():
    structure, p = bodywave.Structure(water_depth=4e3), jnp.linspace(0, 1.4e-4, 8)
    with jax.numpy_dtype_promotion("standard"):
        for load in (0, 0.3j, -20j):
            from_p, from_s = reflections(structure, p, load)
            np.testing.assert_allclose(abs(from_p) ** 2 + abs(from_s) ** 2, 1)
    water, rock = 1030 * 1500, DENSITY * VP
    assert reflections(structure, 0.0, 1)[0] == pytest.approx((water - rock) / (water + rock))


def test_the_pulses_are_those_of_the_textbook(rays):
    """Aki & Richards (4.89, 4.90, 5.27, 5.31), with Kanamori & Stewart's (1976) spreading."""
    strike, dip, rake = np.radians([20, 55, 40])
    depth, turn = 15e3, np.radians(rays.azimuth) - strike
    found = bodywave.phases(js.Mechanism(20, 55, 40), depth, rays)
    p = rays.slowness * RADIUS / (RADIUS - depth)
    i, j = np.arcsin(p * VP), np.arcsin(p * VS)
    sin, cos = np.sin, np.cos

    def pattern(i):
        return (
            cos(rake) * sin(dip) * sin(i) ** 2 * sin(2 * turn)
            - cos(rake) * cos(dip) * sin(2 * i) * cos(turn)
            + sin(rake) * sin(2 * dip) * (cos(i) ** 2 - sin(i) ** 2 * sin(turn) ** 2)
            + sin(rake) * cos(2 * dip) * sin(2 * i) * sin(turn)
        )

    up = np.pi - j
    shear = (
        sin(rake) * cos(2 * dip) * cos(2 * up) * sin(turn)
        - cos(rake) * cos(dip) * cos(2 * up) * cos(turn)
        + cos(rake) * sin(dip) * sin(2 * up) * sin(2 * turn) / 2
        - sin(rake) * sin(2 * dip) * sin(2 * up) * (1 + sin(turn) ** 2) / 2
    )
    bend, cross = 1 / VS**2 - 2 * p**2, 4 * p**2 * cos(i) * cos(j) / (VP * VS)
    pp, sp = np.array([cross - bend**2, 4 * VS / VP * p * cos(j) / VS * bend]) / (bend**2 + cross)
    # Their SV points the other way for an upgoing wave.
    sizes = [pattern(i), pp * pattern(np.pi - i), -sp * shear * (VP / VS) ** 2 * cos(i) / cos(j)]

    i0 = np.arcsin(rays.slowness * 5800)
    fanning = VP / cos(i) * np.degrees(rays.focusing) * RADIUS / (RADIUS - depth)
    g = DENSITY * VP * sin(i) * fanning / (2720 * 5800 * sin(np.radians(rays.distance)) * cos(i0))
    scale = np.sqrt(g) / RADIUS / (4 * np.pi * DENSITY * VP**3)
    scale *= surface_motion(bodywave.Structure(), rays.slowness)[0]
    np.testing.assert_allclose(found.amplitude / scale[:, None], np.transpose(sizes), atol=3e-3)
    np.testing.assert_allclose(found.takeoff, np.degrees(i))
    assert (np.sqrt(g) > 0.3).all() and (np.sqrt(g) < 0.55).all()


def test_vertical_dip_slip_at_the_surface_sends_nothing(rays):
    pulses = bodywave.phases(js.Mechanism(10, 90, 90), 0.0, rays).amplitude
    assert abs(pulses.sum(axis=1)).max() < 1e-12 * abs(pulses).max()


@pytest.mark.parametrize(("depth", "within"), [(15e3, 0.02), (100e3, 0.05), (500e3, 0.3)])
def test_times_and_slowness_are_taups(depth, within):
    from obspy.taup import TauPyModel

    rays = bodywave.rays(0, 0, depth, [40, 60, 85, 120], 0, diffracted=True)
    structure = bodywave.Structure.from_model("ak135")
    delay = bodywave.phases(np.eye(3), depth, rays, structure=structure).delay
    for ray, own in zip(rays, delay, strict=True):
        names = [x + "diff" * bool(ray.diffracted) for x in ("P", "pP", "sP")]
        found = TauPyModel("ak135").get_travel_times(depth / 1e3, float(ray.distance), names)
        first = [next(x for x in found if x.name == name) for name in names]
        assert ray.time == pytest.approx(first[0].time, abs=0.01)
        assert ray.slowness * RADIUS == pytest.approx(first[0].ray_param, rel=1e-3)
        np.testing.assert_allclose(own, [x.time - first[0].time for x in first], atol=within)


def test_a_pulse_has_its_area_its_attenuation_and_no_precursor(rays):
    """So deep a source has its P alone in the window."""
    options = {
        "start": -20.0,
        "structure": bodywave.Structure([6000, 7500], 3750, tops=[0, 599e3], t_star=2.0),
    }
    record = np.asarray(bodywave.greens(np.eye(3), 600e3, rays, 0.1, 1600, **options))
    area = bodywave.phases(np.eye(3), 600e3, rays, structure=options["structure"]).amplitude[:, :1]
    frequency = np.fft.rfftfreq(1600, 0.1)[2:120]
    spectrum = abs(np.fft.rfft(record))[:, 2:120] * 0.1 / area
    np.testing.assert_allclose(spectrum, np.tile(np.exp(-2 * np.pi * frequency), (4, 1)), atol=2e-3)
    assert abs(record[:, :200]).max() < 1e-4 * record.max()


def test_water_rings_as_a_series_of_echoes():
    ray = bodywave.rays(0, 0, 20e3, 60, 0)
    structure = bodywave.Structure(water_depth=6e3, t_star=0)
    record = np.asarray(
        bodywave.greens(np.eye(3), 9e3, ray, 0.1, 500, start=-2.0, structure=structure)
    )
    steepness = np.sqrt(1 / np.array([1500, VP]) ** 2 - ray.slowness**2)
    period, time = 2 * 6e3 * steepness[0], np.arange(500) * 0.1 - 2
    echoes = np.array([record[abs(time - 0.9 - n * period) < 3].sum() for n in (1, 2, 3, 4)])
    water, rock = np.array([1030, DENSITY]) / steepness
    # Brekhovskikh's impedance of a solid.
    j = np.arcsin(ray.slowness * VS)
    rock = rock * np.cos(2 * j) ** 2 + DENSITY * VS / np.cos(j) * np.sin(2 * j) ** 2
    assert echoes[0] < 0
    np.testing.assert_allclose(echoes[1:] / echoes[:-1], (water - rock) / (water + rock), rtol=1e-3)


def test_horizontals_move_away_from_the_source():
    sensors = {"sensor_azimuth": [0, 90, 0, 270], "sensor_dip": [-90, 0, 0, 0]}
    rays = bodywave.rays(0, 0, 15e3, [50] * 4, 0, **sensors)
    up, east, north, west = bodywave.phases(np.eye(3), 15e3, rays).amplitude[:, 0]
    # Wiechert's angle of apparent incidence.
    assert east / up == pytest.approx(np.tan(2 * np.arcsin(rays.slowness[0] * 3460)))
    assert up > 0 and abs(north / up) < 1e-12 and west / east == pytest.approx(-1)


@pytest.mark.slow
def test_gradients_match_differences_and_float32_is_sound(rays):
    def record(x):
        structure = bodywave.Structure(water_depth=1e3 * x[4], t_star=x[5])
        options = {"structure": structure, "instrument": js.Instrument.wwssn()}
        waves = bodywave.greens(js.Mechanism(*x[:3]), 1e3 * x[3], rays, 1.0, 40, **options)
        return 1e21 * waves[:, 5:30:6].ravel()

    x = np.array([*PLANE, 20, 3, 1])
    steps, record = 1e-4 * np.eye(6), jax.jit(record)
    differences = np.array([(record(x + h) - record(x - h)) / 2e-4 for h in steps]).T
    np.testing.assert_allclose(jax.jacfwd(record)(x), differences, rtol=1e-5, atol=1e-7)
    single = record(x.astype(np.float32))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, record(x), atol=1e-4 * abs(record(x)).max())


def test_the_wwssn_and_the_butterworth_filter():
    from scipy import signal

    frequency = np.geomspace(1e-3, 1, 20)
    shape = frequency**3 / (frequency**2 + 15.0**-2) / (frequency**2 + 100.0**-2)
    size = abs(js.Instrument.wwssn(750).response(frequency)) / shape
    np.testing.assert_allclose(size, 750 * 2 * (15.0**-2 + 100.0**-2) * 15, rtol=1e-9)
    ends = [
        signal.butter(3, 2 * np.pi * f, kind, analog=True)
        for f, kind in ((0.01, "high"), (0.1, "low"))
    ]
    theirs = np.prod([signal.freqs(*end, 2 * np.pi * frequency)[1] for end in ends], axis=0)
    np.testing.assert_allclose(js.Instrument.butterworth(0.01, 0.1, 3).response(frequency), theirs)


def test_bad_input_is_named(rays):
    with pytest.raises(js.InputError, match=r"NEAR: it is 20\.0° away.*FAR: .* diffracted"):
        bodywave.rays(0, 0, 1e4, [20, 50, 110], 0, names=["NEAR", "GOOD", "FAR"])
    with pytest.raises(js.InputError, match="vp"):
        bodywave.Structure(6.5, 3.7)
    with pytest.raises(js.InputError, match="below the sea floor"):
        bodywave.greens(np.eye(3), 2e3, rays, 1.0, 9, structure=bodywave.Structure(water_depth=3e3))
