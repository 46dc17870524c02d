import numpy as np
import pytest

import jaxseis as js

CARD = """\
A planet, 2 layers
 1  1.0  1
 4  0  2
      0. 10000.00  9000.00     0.00  57823.0      0.0  9000.00     0.00  1.00000
3000000. 10000.00  8000.00     0.00  57823.0      0.0  8000.00     0.00  1.00000
3000000.  4500.00 12000.00  6500.001000000.0    300.0 12000.00  6500.00  1.00000
6000000.  3300.00  8000.00  4400.00  57823.0    100.0  8200.00  4600.00  0.90000
"""
ND = """\
# depth, vp, vs, density, Qp, Qs
0 8 4 3.3 200 100
3000 12 6 4.5 600 300
outer-core
3000 8 0 10 0 0
6371 9 0 10 0 0
"""


@pytest.fixture
def read(tmp_path):
    def read(text, reader=js.io.read_earth_model, *more, **options):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return reader(tmp_path / "file", *more, **options)

    return read


def test_a_card(read):
    earth = read(CARD)
    assert (earth.q_kappa[2], earth.vsh[3], earth.eta[3], earth.reference_period) == (
        1e6,
        4600,
        0.9,
        1,
    )
    plain = read(CARD.replace(" 1  1.0", " 0 -1.0").replace("A planet, 2 layers", ""))
    assert plain.vsh is None and plain.reference_period is None and "not used" in plain.notes[0]


def test_named_discontinuities(read):
    earth = read(ND, reference_period=1)
    assert earth.radius.tolist() == [0, 3371e3, 3371e3, 6371e3] and not earth.notes
    assert (earth.vp[-1], earth.density[-1]) == (8000, 3300)
    assert pytest.approx(1 / 3 / earth.q_mu[-1] + 2 / 3 / earth.q_kappa[-1]) == 1 / 200


def test_obspys_1066a_is_the_card(public_data):
    card, named = map(
        js.io.read_earth_model, (public_data / "modes/1066a_derived_card.txt", "1066A")
    )
    for name in ("radius", "density", "vp", "vs"):
        np.testing.assert_allclose(getattr(named, name), getattr(card, name))


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (CARD, "6000000.", "2000000.", "line 7: radius is '2000000.', which is out of order"),
        (CARD, "4400.00", "7400.00", "line 7: vs is '7400.00', which is too fast"),
        (CARD, " 4  0", " 5  0", "line 3: .* but 4 follow"),
        (CARD, " 0  2", " 0  3", "line 3: noc .* not fluid"),
        (CARD, "1.0  1\n", "1.0  0\n", "line 2: .* polynomials"),
        (CARD, "  0.90000", "", "line 7: the line has 8 values"),
        (ND, "3000 12", "3500 12", "line 5: depth is '3000', which is out of order"),
        (ND, "0 8 4 ", "0 8 -4 ", "line 2: vs is '-4', which no rock has"),
        (ND, "3000 12", "3000 twelve", "line 3: the line is neither"),
        (ND, "6371 9", "5000 9", "line 6: .* not the centre"),
    ],
)
def test_a_bad_model_is_refused_at_its_line(read, text, old, new, cause):
    with pytest.raises(js.InputError, match=cause):
        read(text.replace(old, new))


def test_the_cache_gives_the_same_modes_and_survives_damage(tmp_path, monkeypatch):
    earth = js.io.read_earth_model("prem")
    first = js.io.cached_modes(earth, "all", 0.001, folder=tmp_path)
    (saved,) = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:999])
    js.io.cached_modes(earth, "all", 0.001, folder=tmp_path)
    other = js.io.cached_modes(earth.replace(vs=1.01 * earth.vs), "all", 0.001, folder=tmp_path)
    monkeypatch.setattr(js.modes, "solve", None)
    again = js.io.cached_modes(earth, "all", 0.001, folder=tmp_path)
    assert again.table().equals(first.table()) and other["0T2"].frequency > first["0T2"].frequency
    np.testing.assert_array_equal(again.eigenfunctions(6e6), first.eigenfunctions(6e6))


def test_a_phase_map_in_percent_or_whole(read):
    points = [(lon, lat, 4 + lat / 600) for lat in (60, 0, -60) for lon in (-120, 0, 120)]
    text = "\n".join("{} {} {}".format(*point) for point in points)
    found = read(text, js.io.read_phase_map, 150, velocity=4000)
    np.testing.assert_allclose(found.anomaly[:, 0], [-0.025, 0, 0.025], atol=1e-12)
    assert js.io.read_phase_map(js.data.path("synthetic_phase_map"), 150).anomaly.max() < 0.014
    for broken, cause in {text: "not anomalies", text[:-12]: "do not fill a grid"}.items():
        with pytest.raises(js.InputError, match=cause):
            read(broken, js.io.read_phase_map, 150)
