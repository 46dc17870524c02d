import numpy as np
import pytest
import xarray as xr

import jaxseis as js

VALUES = np.arange(600.0).reshape(3, 200)
GRID = xr.DataArray(VALUES, {"x": [170.0, -180.0, -170.0], "y": np.linspace(60, 50, 200)}, name="z")


def test_axes_come_out_rising_across_the_date_line(tmp_path):
    GRID.to_netcdf(tmp_path / "grid.nc")
    grid = js.io.read_grid(tmp_path / "grid.nc")
    assert grid.dims == ("lat", "lon")
    assert grid.lon.values.tolist() == [170, 180, 190]
    np.testing.assert_array_equal(grid, VALUES.T[::-1])


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("missing", [16, 2000])
def test_a_cut_off_grid_is_refused(tmp_path, kind, missing):
    path = tmp_path / "grid.nc"
    GRID.to_netcdf(path, format=kind)
    path.write_bytes(path.read_bytes()[:-missing])
    with pytest.raises(js.InputError, match="cut off"):
        js.io.read_grid(path)


def test_one_of_several_grids_must_be_named(tmp_path):
    xr.Dataset({"a": GRID, "b": -GRID}).to_netcdf(tmp_path / "two.nc")
    with pytest.raises(js.InputError, match="one of: a, b"):
        js.io.read_grid(tmp_path / "two.nc")
    assert js.io.read_grid(tmp_path / "two.nc", "b").min() == -599


@pytest.mark.parametrize("name", ["etopo5_north_pacific", "etopo_global"])
def test_shipped_relief_has_the_trench_and_the_mountains(name):
    relief = js.io.read_grid(js.data.path(name))
    assert relief.sel(lon=182, lat=50.4, method="nearest") < -6000
    assert relief.sel(lon=209, lat=63, method="nearest") > 1500
