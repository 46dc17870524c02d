import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

import jaxseis as js
from jaxseis.core._slip_geometry import mean_plane
from jaxseis.core._slip_model import SlipModel
from tests.io.slip_samples import COULOMB

# So long that it is a pair of screw dislocations.
LONG = """\
job = "coulomb"
[[source.faults]]
name = "=long"
east_km = 0
north_km = 0
depth_km = 0
strike = 0
dip = 90
rake = 180
length_km = 1e5
width_km = 10
slip_m = 2
"""
MAP = "[map]\neast_km = [-20, 20]\nnorth_km = [0, 10]\nstep_km = 5\ndepth_km = 4\n"
PLACED = LONG.replace("east_km = 0\nnorth_km = 0", "longitude = 179\nlatitude = 60")


def screw_shear(x, z):
    """Right-lateral shear in MPa, for km."""
    size = 30e3 * 2 / (2 * np.pi * 1e3)
    return -size * ((10 - z) / (x**2 + (10 - z) ** 2) + (10 + z) / (x**2 + (10 + z) ** 2))


@pytest.mark.slow
def test_a_map_and_a_section_of_a_long_fault(run, tmp_path):
    section = "[[sections]]\nline_km = [[-20, 0], [20, 0]]\ndepth_km = [2, 14]\nstep_km = 4\n"
    summary, result = run(LONG + MAP + section)
    assert result["map_coulomb_mpa"].dims == ("map_north_km", "map_east_km")
    assert result["map_coulomb_mpa"].units == "MPa"
    assert_allclose(result["map_coulomb_mpa"][1], screw_shear(result["map_east_km"], 4), atol=1e-5)
    assert_allclose(result["map_surface_north_m"].sel(map_east_km=10), -0.5, rtol=1e-3)

    cut = result["section_1_coulomb_mpa"]
    expected = screw_shear(cut["section_1_distance_km"] - 20, cut["section_1_depth_km"])
    assert_allclose(cut, expected.transpose(*cut.dims), atol=1e-5)
    assert np.isnan(cut[2, 5]) and result["section_1_on_edge"].sum() == 1
    assert "1 points lie on an edge" in summary["headlines"][-1]

    assert len(pd.read_csv(tmp_path / "out/map.csv").set_index(["east_km", "north_km"])) == 27
    assert pd.read_csv(tmp_path / "out/patches.csv").name[0] == "'=long"
    again = js.jobs.run(tmp_path / "out/config.toml", tmp_path / "again")
    assert again["results"] == summary["results"]


@pytest.mark.slow
def test_strikes_are_from_each_places_own_north(run, tmp_path):
    """A plane far across the date line, normal to the geodesic that leaves the fault eastward."""
    longitude, latitude, back = Geod(ellps="WGS84").fwd(179, 60, 90, 400e3)
    strike = (back + 90) % 360
    assert 5 < strike < 7
    rows = [f"{longitude},{latitude},4,{strike},90,180", "179,60.1,4,,,", "179,60,-1,0,90,0"]
    header = "longitude,latitude,depth_km,strike,dip,rake"
    (tmp_path / "events.csv").write_text("\n".join([header, *rows]))
    receiver = (
        f"[[receivers.faults]]\nlongitude = {longitude}\nlatitude = {latitude}\nstrike = {strike}\n"
        "depth_km = 3\ndip = 90\nrake = 180\nlength_km = 2\nwidth_km = 2\n"
    )
    summary, result = run(f"sections = []\n{PLACED}{MAP}{receiver}[catalog]\npath = 'events.csv'")
    assert summary["results"]["selection"] == {"catalogue": 3, "at a depth of 0 or more": 2}
    for name in ("events_nodal_1", "events_nodal_2", "patches"):
        assert_allclose(result[f"{name}_coulomb_mpa"][0], screw_shear(400, 4), rtol=2e-3)
    assert np.isnan(result["events_nodal_1_coulomb_mpa"][1])
    assert_allclose(result["events_coulomb_mpa"][1], screw_shear(0, 4), rtol=1e-4)


@pytest.mark.slow
def test_a_coulomb_files_settings_are_the_defaults(run, tmp_path):
    (tmp_path / "model.inp").write_text(COULOMB)
    summary, result = run("job = 'coulomb'\n[source]\npath = 'model.inp'")
    assert (summary["results"]["friction"], summary["results"]["map_depth_km"]) == (0.6, 7.5)
    assert_allclose(result["map_east_km"], [-10, -5, 0, 5, 10])
    model = js.io.read_slip_model(tmp_path / "model.inp")
    stress = js.okada.stress(
        model.sources, 10e3, 1e3 * result["map_north_km"], 7.5e3, medium=model.medium
    )
    expected = js.coulomb.optimal(stress, 0.6, background=-np.diag([0, 11.5e6, 3e6]))
    assert_allclose(result["map_optimal_mpa"][:, -1], expected / 1e6, atol=3e-5)


@pytest.mark.slow
def test_coulombs_benchmark_from_its_file(run, public_data):
    path = public_data / "coulomb/simple_receiver_bm.inp"
    result = run(f"job = 'coulomb'\n[source]\npath = '{path}'\n[receivers]\nrake = 135")[1]
    assert_allclose(result["patches_coulomb_mpa"][1], -0.2305760, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        (LONG.replace("depth_km = 0", "depth_km = -1"), "depth_km is -1", "depth_km"),
        (LONG.replace("width_km = 10", "width_km = 0"), "greater than 0", "width_km"),
        (LONG.replace("slip_m = 2", ""), "nothing slips", "[[source"),
        (LONG + "latitude = 3", "longitude and latitude, or", "[[source"),
        (LONG + "[map]\nstep_km = 1", "nodes", "[map]"),
        (LONG + "[map]\nlongitude = [0, 1]\nlatitude = [0, 1]", "no place on the Earth", "[map]"),
        (PLACED + "[map]\nlongitude = [-179, 179]\nlatitude = [0, 1]", "358°", "[map]"),
        (LONG + "[[sections]]\nline_km = [[1, 1], [1, 1]]", "the same", "[[sections]]"),
        (LONG + "[selection]\nmagnitude = [1, 2]", "no .catalog.", "[selection]"),
        (LONG + "[failure]\nfrction = 1", "friction", "frction"),
    ],
)
def test_bad_input(refused, text, cause, line):
    refused(text, cause, line)


def test_the_mean_plane_of_a_fault_that_leans_over():
    fault = js.Fault([0], 0, 1e3, 90, 135, 1e4, 1e4, 1, 90)
    plane = mean_plane(SlipModel(faults=fault, origin=None, moment=0, segment=[0]))
    assert_allclose([plane.strike, plane.dip, plane.rake], [270, 45, -90], atol=1e-6)
