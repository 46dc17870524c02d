import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxseis as js


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def test_nets_are_lower_hemisphere_and_equal_area(ax):
    js.plot.stress_axes(ax, js.stress.StressModel.from_axes((90, 30), (270, 60), 0.5))
    np.testing.assert_allclose(drawn(ax, "σ1"), [[0.5**0.5, 0]], atol=1e-12)
    js.plot.pt_axes(ax, js.Mechanism([0], 45, 90))
    np.testing.assert_allclose(
        np.abs([drawn(ax, "P"), drawn(ax, "T")]), [[[1, 0]], [[0, 0]]], atol=1e-7
    )


def test_a_map_crosses_the_date_line(ax):
    js.plot.event_map(ax, [175, -175], [51, 52], [1, 2])
    west, east = ax.get_xlim()
    assert 170 < west < 175 < 185 < east < 190
    assert ax.xaxis.get_major_formatter()(185, 0) == "175°W"
    line = js.core.Profile([175, -175], [51, 51])
    js.plot.profile_marks(ax, line, [line.length / 2])
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), 180)


@pytest.mark.parametrize("longitude", [[-116.7], [-3, 4], [0, 120, 240]])
def test_maps_anywhere(ax, longitude):
    js.plot.event_map(ax, longitude, np.full(len(longitude), 33.6))
    shown = ax.collections[-1].get_offsets()[:, 0]
    np.testing.assert_allclose(shown % 360, np.mod(longitude, 360))
    assert ax.get_xlim()[0] < shown.min() <= shown.max() < ax.get_xlim()[1]


def test_cumulative_misfit_is_tied_to_longitude(ax):
    js.plot.cumulative_misfit(ax, np.full(100, 2.0), [40], longitude=np.linspace(170.2, 190, 100))
    assert drawn(ax, "Reference 1")[-1].tolist() == [100, 200]
    assert [label.get_text() for label in ax.child_axes[0].get_xticklabels()][-2:] == [
        "174°W",
        "170°W",
    ]


def test_the_best_oriented_plane_touches_the_failure_line(ax):
    dip = np.degrees(np.arctan(1 / 0.6)) / 2
    js.plot.mohr_diagram(ax, js.stress.StressModel(np.eye(3), 0.3), js.Mechanism([0], dip, 90), 0.6)
    ((compression, shear),), line = ax.lines[-2].get_xydata(), ax.lines[-1].get_data()
    assert shear == pytest.approx(np.interp(compression, *line))


def test_a_stress_map_crosses_the_date_line_with_a_symmetric_scale(ax):
    nodes, stress = np.array([-50e3, 0, 50e3]), np.arange(9.0).reshape(3, 3) * 1e5
    js.plot.stress_map(ax, nodes, nodes, stress, projection=js.core.Projection(-180, 0), limit=1e6)
    assert np.ptp(ax.get_xlim()) == pytest.approx(150 / 111.3, rel=0.01)
    np.testing.assert_allclose(ax.collections[0].get_array(), stress / 1e6)
    np.testing.assert_allclose(ax.collections[0].norm([-1, 0, 1]), [0, 0.5, 1])


def test_a_steady_rate_is_drawn_level_across_a_gap(ax):
    times = np.r_[1:101, 300:1000] / 4
    js.plot.decay_curves(ax, times, windows=[(0, 25), (75, 250)])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 4, rtol=0.1)
