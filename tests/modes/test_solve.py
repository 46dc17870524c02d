import jax
import numpy as np
import pytest
from scipy import optimize, special

import jaxseis as js
from jaxseis import modes

RADIUS, DENSITY, VP, VS = 6371e3, 5500.0, 10e3, 5.5e3
SPHERE = modes.EarthModel([0, RADIUS], DENSITY, VP, VS)


def roots(function, highest):
    grid = np.linspace(2e-5, highest, 4000)
    changes = np.flatnonzero(np.diff(np.sign(function(grid))))
    return np.array([optimize.brentq(function, *grid[at : at + 2], xtol=1e-16) for at in changes])


def bessel(l, x, kind=special.spherical_jn):
    """With its first and second derivatives."""
    value, slope = kind(l, x), kind(l, x, True)
    return value, slope, -2 * slope / x - (1 - l * (l + 1) / x**2) * value


def lamb(l, frequency, floor):
    """The determinant of a solid ball of the radius `floor`, under any water out to RADIUS."""
    omega, k2 = 2 * np.pi * frequency, l * (l + 1)
    x, y = omega * floor / VP, omega * floor / VS
    (p, dp, ddp), (s, ds, dds) = bessel(l, x), bessel(l, y)
    # Of the P and the S wave: radial motion; and normal and shear stress over the rigidity.
    motion = np.array([x * dp, k2 * s])
    normal = np.array([2 * x**2 * ddp - (y**2 - 2 * x**2) * p, 2 * k2 * (y * ds - s)])
    shear = np.array([2 * (x * dp - p), y**2 * dds + (k2 - 2) * s])
    if floor < RADIUS:
        low, top = omega * floor / 1500, omega * RADIUS / 1500
        kinds = special.spherical_jn, special.spherical_yn
        first, second = (np.array(bessel(l, low, kind)[:2]) for kind in kinds)
        water = first * kinds[1](l, top) - second * kinds[0](l, top)
        normal = normal * low * water[1] + motion * 1000 / DENSITY * y**2 * water[0]
    return normal[0] * shear[1] - normal[1] * shear[0]


@pytest.mark.parametrize("ocean", [0, 100e3])
def test_a_homogeneous_sphere_is_lambs(ocean):
    floor, earth = RADIUS - ocean, SPHERE
    if ocean:
        columns = np.repeat([[DENSITY, 1000], [VP, 1500], [VS, 0]], 2, axis=1)
        earth = modes.EarthModel([0, floor, floor, RADIUS], *columns)
    found = modes.solve(earth, "all", 0.008, gravity=False)
    for l in (1, 2, 7, 30):
        own = found[found.l == l]
        spheroidal = roots(lambda f, l=l: lamb(l, f, floor), 0.008)
        np.testing.assert_allclose(own.frequency[~own.toroidal], spheroidal, rtol=2e-6)

        def twist(frequency, l=l):
            x = 2 * np.pi * frequency * floor / VS
            return x * bessel(l, x)[1] - bessel(l, x)[0]

        np.testing.assert_allclose(own.frequency[own.toroidal], roots(twist, 0.008), rtol=2e-6)
    assert found.n[found.l == 1].min() == 1 and np.isinf(found.q).all()


def test_a_gravitating_sphere_breathes_as_love_found():
    def determinant(frequency):
        square = (2 * np.pi * frequency) ** 2 + 16 / 3 * np.pi * 6.6743e-11 * DENSITY
        x = np.sqrt(square) * RADIUS / VP
        return np.sin(x) * (1 - (x * VP / VS / 2) ** 2) - x * np.cos(x)

    found = modes.solve(SPHERE, "radial", 0.01)
    np.testing.assert_allclose(found.frequency, roots(determinant, 0.01), rtol=1e-6)


def test_a_constant_q_is_the_modes_own_and_disperses_them():
    lossy = SPHERE.replace(q_kappa=100, q_mu=100)
    plain, found = (
        modes.solve(x, "all", 0.003, gravity=False)
        for x in (SPHERE, lossy.replace(reference_period=1))
    )
    factor = np.sqrt(1 + 2 / np.pi / 100 * np.log(found.frequency))
    kept = found.frequency < 0.0029
    np.testing.assert_allclose(
        found.frequency[kept], plain[np.array(found.names)[kept]].frequency * factor[kept]
    )
    np.testing.assert_allclose(found.q, 100)


def test_eigenfunctions_are_orthonormal_and_the_potential_is_poissons(prem):
    radius = np.linspace(0, RADIUS, 40_001)
    own = prem[prem.l == 3]
    u, v, w, p = own.eigenfunctions(radius)
    mass = np.interp(radius, prem.earth.radius, prem.earth.density) * radius**2 * radius[1]
    # Each mode has the moduli of its own frequency, so they are not quite orthogonal.
    products = sum((x * mass) @ x.T for x in (u, v, w))
    np.testing.assert_allclose(products, np.eye(len(own)), atol=8e-3)
    moment = (3 * u + 12**0.5 * v) @ (mass * radius**2)
    outside = -4 * np.pi * 6.6743e-11 / 7 * moment / RADIUS**4
    np.testing.assert_allclose(p[:, -1], outside, atol=1e-3 * abs(outside).max())


def test_group_velocity_is_the_slope_of_a_branch(prem):
    for toroidal in (False, True):
        own = prem[(prem.n == 0) & (prem.l > 24) & (prem.toroidal == toroidal)]
        slope = np.pi * RADIUS * (own.frequency[2:] - own.frequency[:-2])
        np.testing.assert_allclose(own.group_velocity[1:-1], slope, rtol=8e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vs", "vp", "density", "radius", "q_mu", "eta", "vsh"])
def test_the_gradient_is_that_of_solving_again(prem, name):
    earth, names = prem.earth, ["0S2", "0S0", "1S4", "0T5"]
    base = earth.vs if name == "vsh" else getattr(earth, name)
    shape = np.sin(earth.radius / 1.5e6) * (earth.vs > 0 if name != "radius" else 1)

    def frequency(x):
        return modes.solve(earth.replace(**{name: base * (1 + x * shape)}), "all", 0.0015)[
            names
        ].frequency

    differences = (frequency(1e-4) - frequency(-1e-4)) / 2e-4
    np.testing.assert_allclose(
        jax.jacfwd(frequency)(0.0), differences, atol=2e-3 * abs(differences).max()
    )


def test_perturbed_frequencies_under_jit_and_vmap(prem):
    some, earth = prem[["0S2", "0S30", "0T20"]], prem.earth
    moved = jax.jit(
        jax.vmap(lambda x: modes.perturbed_frequency(some, earth.replace(vs=x * earth.vs)))
    )
    same, faster = moved(np.array([1, 1.002]))
    exact = modes.solve(earth.replace(vs=1.002 * earth.vs), "all", 0.004)[some.names].frequency
    np.testing.assert_allclose(same, some.frequency, rtol=1e-12)
    np.testing.assert_allclose(faster - same, exact - same, rtol=0.01)
    with pytest.raises(js.InputError, match="under jit"):
        jax.jit(lambda x: modes.solve(earth.replace(vs=x * earth.vs)).frequency)(1.0)


def test_a_strongly_layered_core_leaves_no_undertone(prem):
    earth = prem.earth
    steeper = np.where(earth.vs == 0, 1 + 0.08 * (2.35e6 - earth.radius) / 1.13e6, 1)
    found = modes.solve(earth.replace(density=earth.density * steeper), "spheroidal", 0.002)
    np.testing.assert_allclose(found.frequency, prem[found.names].frequency, rtol=0.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"radius": [0, 6e6, 5e6]}, r"radius\[2\] is 5e\+06, which is out of order"),
        ({"radius": [1, 2e6, 6e6]}, "must reach the centre"),
        ({"vs": 9e3}, "too fast for the P wave"),
        ({"vp": 10, "vs": 5}, "no rock has"),
        ({"vs": [5e3, 0, 5e3]}, "listed twice"),
        ({"density": np.nan}, "must be a number"),
        ({"eta": 5}, "no solid has it"),
        ({"q_mu": 0.01}, "10 or more"),
    ],
)
def test_an_impossible_model_is_refused(changes, cause):
    sound = {"radius": [0, 3e6, 6e6], "density": DENSITY, "vp": VP, "vs": VS}
    with pytest.raises(js.InputError, match=cause):
        modes.EarthModel(**sound | changes)


def test_an_impossible_band_or_name_is_refused(prem):
    for frequency, cause in {22: "past this model's limit", 1e-5: "no mode is as low"}.items():
        with pytest.raises(js.InputError, match=cause):
            modes.solve(SPHERE, "all", frequency)
    with pytest.raises(js.InputError, match="named '0S200'"):
        prem["0s200"]


@pytest.mark.parametrize("thickness", [0.05, 3])
def test_a_thin_layer_changes_next_to_nothing(prem, thickness):
    earth = prem.earth
    soil = {"density": 2000, "vp": 1800, "vs": 400, "q_kappa": 0, "q_mu": 50, "eta": 1}
    knots = {name: np.r_[getattr(earth, name), x, x] for name, x in soil.items()}
    radius = np.r_[earth.radius, RADIUS, RADIUS + thickness]
    found = modes.solve(earth.replace(radius=radius, **knots), "all", 0.002)
    np.testing.assert_allclose(found.frequency, prem[found.names].frequency, rtol=2e-5)


@pytest.mark.slow
def test_what_has_no_derivative_gets_nan(prem):
    def values(x):
        found = modes.solve(prem.earth.replace(vs=x * prem.earth.vs), "toroidal", 0.0004)
        return found.phase_velocity[0], found.q[0]

    (speed, q), own = jax.jacfwd(values)(1.0), prem["0T2"]
    assert speed == pytest.approx(
        own.phase_velocity[0] / (1 - 1 / np.pi / own.q[0]), rel=1e-4
    ) and np.isnan(q)
    assert jax.grad(lambda x: values(x)[0])(1.0) == pytest.approx(speed)
