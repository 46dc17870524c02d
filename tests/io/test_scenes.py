"""Reading scenes of InSAR."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import jaxseis as js

POINTS = (
    "# A scene\n# lon lat displacement sx sy sx\n-72 -31 0.5 0.6 0 0.8\n-71 -31 nan 0.6 0 0.8\n"
)
POINTS += "-71 -30 -0.25 -0.6 0 0.8\n"
VALUES = np.array([[1, 2, 0], [4, np.nan, 6]], np.float32)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "scene.txt").write_text(text, encoding="utf-8")
        return js.io.read_scene(tmp_path / "scene.txt", **options)

    return read


def geotiff(path, values, crs="EPSG:32719"):
    frame = rasterio.Affine(100, 0, 499_950, 0, -100, 10_000_050)
    with rasterio.open(path, "w", "GTiff", 3, 2, 1, crs, frame, "float32") as file:
        file.write(np.float32(values), 1)
    return path


def test_points(read):
    scene = read(POINTS)
    assert_allclose(scene, [[-72, -31, 0.5, 0.6, 0, 0.8], [-71, -30, -0.25, -0.6, 0, 0.8]])
    assert "sx twice" in scene.attrs["notes"][0] and "1 of its 3" in scene.attrs["notes"][1]
    scene = read("Lat;Lon;LOS (cm);sigma;incidence;heading;coherence\n-31;-72;50;2;30;-180;0,9\n")
    assert_allclose(scene, [[-72, -31, 0.5, 0.02, 0.5, 0, 0.75**0.5, 0.9]], atol=1e-12)
    names = ["longitude", "latitude", "displacement"]
    scene = read("1 2 6.2832\n", columns=names, unit="rad", wavelength=0.056, look=[0, 0, 1])
    assert_allclose(scene, [[1, 2, 0.028, 0, 0, 1]], 1e-5)


@pytest.mark.parametrize(
    "text, options, cause, line",
    [
        (POINTS.replace("-0.6 0 0.8", "-0.6 0 0.3"), {}, "0.671 long, not 1", 5),
        (POINTS.replace("0.5", "50"), {}, "Is it in cm", 3),
        (POINTS.replace("-0.6 0 0.8", "-0.6 0 -0.8"), {}, "points down", 5),
        (
            "lon,lat,los (rad)\n1,2,9\n",
            {"columns": {"displacement_m": "los (rad)"}},
            "wavelength",
            None,
        ),
        ("lon,lat,los,inc,heading\n1,2,0.1,0.7,3\n", {}, "incidence_rad", 2),
        (POINTS, {"look": [0, 0, 1]}, "of its own", None),
        (POINTS, {"unit": "rad"}, "wavelength", None),
        ("lon,lat,los\n1,2,0.1\n", {}, "no line of sight", None),
        ("lon,lat,los\n1,2,0.1\n", {"look": [0, 0, 0]}, "0 long", None),
        ("lon,lat,los\n1,2,0.1\n", {"incidence": 0.6, "heading": 3}, "not in radians", None),
        ("lon,lat,los_mm\n1,2,0.1\n", {"unit": "cm"}, "not in cm", 1),
    ],
)
def test_bad_points(read, text, options, cause, line):
    with pytest.raises(js.InputError, match=cause) as error:
        read(text, **options)
    assert error.value.line == line


def test_a_geotiff_in_utm_with_a_grid_of_incidence(tmp_path):
    path, angles = geotiff(tmp_path / "a.tif", VALUES), geotiff(tmp_path / "b.tif", VALUES * 0 + 30)
    scene = js.io.read_scene(path, incidence=angles, heading=0, unit="cm")
    assert_allclose(scene.displacement_m, [0.01, 0.02, 0.04, 0.06])
    assert_allclose(scene.iloc[0], [-69, 0, 0.01, -0.5, 0, 0.75**0.5], atol=1e-9)
    assert "exactly zero" in scene.attrs["notes"][0]
    gaps = geotiff(angles, [[0, 30, 30], [30, 30, 30]])
    marked = geotiff(tmp_path / "c.tif", np.where(VALUES == 2, -9999, VALUES))
    scene = js.io.read_scene(marked, incidence=gaps, heading=0, unit="mm")
    assert_allclose(scene.displacement_m, [0.004, 0.006])
    with pytest.raises(js.InputError, match="not those of the scene"):
        js.io.read_scene(path, incidence=geotiff(angles, VALUES, "EPSG:32718"), heading=0)
    with pytest.raises(js.InputError, match="would move by 60 m"):
        js.io.read_scene(geotiff(path, 10 * VALUES), look=[0, 0, 1])


def test_netcdf_with_its_own_unit(tmp_path):
    axes = {"lat": [5, 4], "lon": [1, 2, 3]}
    xr.DataArray(VALUES + 1, axes, name="z", attrs={"units": "mm"}).to_netcdf(tmp_path / "a.nc")
    scene = js.io.read_scene(tmp_path / "a.nc", look=[0, 0.6, 0.8])
    assert_allclose(scene.iloc[0], [1, 4, 0.005, 0, 0.6, 0.8])
    with pytest.raises(js.InputError, match="it is in mm"):
        js.io.read_scene(tmp_path / "a.nc", look=[0, 0.6, 0.8], unit="m")
