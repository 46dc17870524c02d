"""Triangles as the source of each kind of job give what their rectangle does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from tests.tsunami.seas import GAUGES, rough_sea, thrusts

FAULT = """\
[[source.faults]]
longitude = 179.9
latitude = 51
depth_km = 3
strike = 270
dip = 30
rake = 100
length_km = 60
width_km = 30
slip_m = 2
"""
MESH = "[source.mesh]\nsize_km = 16\n"
TRACE = (
    "[source.mesh]\ntrace = [[180, 51], [179, 51.1]]\ndip = 30\ndepth_km = [0, 20]\nsize_km = 20\n"
)
COULOMB = "job = 'coulomb'\n[map]\neast_km = [-51, 50]\nnorth_km = [-32, 50]\nstep_km = 9\n"


@pytest.mark.slow
def test_the_coulomb_job(run, tmp_path):
    whole, (summary, cut) = run(COULOMB + FAULT)[1], run(COULOMB + FAULT + MESH)
    for name in ("map_coulomb_mpa", "map_surface_up_m"):
        assert_allclose(cut[name], whole[name], atol=1e-9)
    assert "16 patches" in summary["headlines"][0] and cut["patches_coulomb_mpa"].max() < 0
    assert js.jobs.report(tmp_path / "out").exists()


@pytest.mark.slow
def test_uplift_and_greens_functions(tmp_path):
    basin, whole = rough_sea(), thrusts()[0]
    projection = js.core.Projection(float(whole.longitude), float(whole.latitude))
    halves = js.Triangle.from_faults(whole._at_origin())
    halves = js.tsunami.Subfaults.from_faults(halves, projection)
    assert float(halves.moment().sum()) == pytest.approx(float(whole.moment()))
    found, expected = (js.tsunami.uplift(basin, x).floor[0] for x in (halves, whole))
    assert_allclose(found, expected, atol=2e-3 * abs(expected).max())
    js.io.write_greens(tmp_path / "g.nc", js.tsunami.greens(basin, halves, *GAUGES, 300))
    assert_allclose(js.io.read_greens(tmp_path / "g.nc").subfaults.corners, halves.corners)


@pytest.mark.slow
def test_the_tsunami_job(run):
    relief = "path = 'builtin:etopo5_north_pacific'\nlongitude = [175, -176]\nlatitude = [48, 54]"
    _, result = run(
        f"job = 'tsunami'\n[relief]\n{relief}\n{TRACE}[waves]\nduration_h = 0.1\nframes = 0"
    )
    assert len(result["subfaults_along_1"]) == 16 and 0.3 < result["map_surface_m"].max() < 0.7


def test_a_source_of_triangles_for_sweeps():
    fault, places = js.Fault(0, 0, 3e3, 270, 30, 6e4, 3e4, 2, 100), ([0.1, 0.3], [0.2, -0.1])
    source = js.okada.Source(js.Triangle.from_faults(fault, 2, 1), (0, 0))
    cut, whole = (
        js.okada.DisplacementProblem(x, *places, np.zeros((2, 3)))
        for x in (source, js.okada.Source(fault, (0, 0), vary=["slip", "rake"]))
    )
    values, same = {"slip_factor": 1.5, "rake_shift": -20.0}, {"slip": 3.0, "rake": 80.0}
    assert_allclose(cut.predict(values), whole.predict(same), 1e-10)
    assert cut.derived(values)["moment"] == pytest.approx(whole.derived(same)["moment"])


def test_a_fault_by_its_magnitude(write):
    text = FAULT.partition("length_km")[0].replace("faults", "earthquakes")
    text += "magnitude = 7\n[source]\nshear_modulus_gpa = 40\n"
    assert "a moment of 3.98e+19 N·m at 40 GPa" in "".join(js.jobs.check(write(COULOMB + text)))


@pytest.mark.parametrize(
    "source, cause, line",
    [
        (MESH, "none is given", "[source.mesh]"),
        (FAULT + TRACE, "takes only size_km", "[[source.faults]]"),
        (TRACE.replace("dip = 30\n", ""), "needs dip", "[source.mesh]"),
        (TRACE + "units = 'km'\n", "units cannot go with trace", "[source.mesh]"),
    ],
)
def test_bad_sources(refused, source, cause, line):
    refused(COULOMB + source, cause, line)
