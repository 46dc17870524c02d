import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from jaxseis import location
from tests.location.shumagin import model, picks, shipped, sites, slab, sources, table_2

pytestmark = pytest.mark.slow
PLAIN = {"weighting": location.Weighting(residual=None, pick_error=0.05)}


@pytest.fixture(scope="module")
def truth():
    return table_2("recalculated")


@pytest.fixture(scope="module")
def data(truth):
    return picks(np.asarray(location.first_arrival(model(), *sources(truth), *sites()))), shipped(
        "stations"
    )


def test_flat_layers_give_the_papers_initial_hypocentres(data):
    found = location.locate(*data, shipped("layers"), **PLAIN).events
    assert location.mislocation(table_2("initial"), found).length_km.median() < 3.5


def test_corrections_converge_and_rays_lead_straight_back(data, truth):
    found = location.relocate(*data, model(), iterations=3, below=6e4, **PLAIN)
    deep = found.final.events.corrected
    off = [location.mislocation(truth, step.events).length_km[deep].mean() for step in found.steps]
    assert off[0] > 12 and off[1] < off[0] / 4 and off[3] < 0.5
    assert not deep[0] and found.vectors.length_km[0] == 0
    assert found.vectors.azimuth[14] == pytest.approx(305, abs=15)
    direct = location.locate(*data, model()).events
    assert location.mislocation(truth, direct).length_km.max() < 0.15 and set(direct.status) == {
        "located"
    }


def test_a_grid_of_corrections(data, truth):
    depth = np.linspace(6e4, 3e5, 9)[:, None]
    points = (
        *slab().position([-164, -162.7, -161.3, -160], [54.4, 54.8, 55.2, 55.6], depth, 25e3),
        depth,
    )
    grid = location.correction_grid(model(), data[1], *points)
    assert_allclose(grid.at(*points, "S").reshape(36, 17), 1.73 * grid.p, atol=1e-5)
    found = location.relocate(*data, grid, iterations=2, **PLAIN)
    before, after = (
        location.mislocation(truth, x.events).length_km.mean() for x in (found.initial, found.final)
    )
    assert after < before / 3
    with pytest.raises(js.InputError, match="other stations"):
        location.relocate(*data, grid, elevation=False)


def test_the_true_model_has_the_least_rms(data):
    models = {f"S{n}": model(landward=1e4 * n) for n in (4, 6, 8)}
    assert location.compare_models(*data, models).groupby("model").rms_s.mean().idxmin() == "S6"


def test_a_joint_fit_finds_the_slab(truth):
    true = {"shift": -1e4, "dip": 46, "contrast": 0.06}
    table = picks(
        np.asarray(location.first_arrival(model(**true), *sources(truth), *sites())), 0.05
    )
    fit = location.fit_slab(table, shipped("stations"), model(), **PLAIN)
    assert fit.converged and fit.errors["shift"] < 1500
    assert all(abs(fit.parameters[name] - x) < 3 * fit.errors[name] for name, x in true.items())


@pytest.mark.parametrize("azimuth", [None, 330])
def test_the_dip_of_a_plane(azimuth):
    along, depth, aside = (
        np.random.default_rng(0).uniform([-8e4, 8e4, -8e3], [8e4, 2e5, 8e3], (300, 3)).T
    )
    across, turn = depth / np.tan(np.radians(55)) + aside, np.radians(330)
    level = np.array([[np.sin(turn), np.cos(turn)], [np.cos(turn), -np.sin(turn)]]) @ [
        across - 1e5,
        along,
    ]
    longitude, latitude = js.core.Projection(180, 52).to_geographic(*level / (1 - 140 / 6371))
    dip = location.zone_dip(
        pd.DataFrame({"longitude": longitude, "latitude": latitude, "depth_km": depth / 1e3}),
        azimuth=azimuth,
    )
    assert abs(dip.dip - 55) < 3 * dip.error < 1.5 and dip.azimuth == pytest.approx(330, abs=1.5)
