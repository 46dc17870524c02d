import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxseis as js

TABLE = """\
Site;Lon;Lat;dE (mm);Up (cm);Sigma_E (mm);Error (m);Epoch
A;1,5;2;10;-3;2;0,5;x
B;1;2;;4;;0,25;y
"""


def read(tmp_path, text):
    (tmp_path / "gnss.csv").write_text(text, encoding="utf-8-sig")
    return js.io.read_displacements(tmp_path / "gnss.csv")


def test_units_errors_and_blanks(tmp_path):
    table = read(tmp_path, TABLE)
    assert_allclose(
        table[["longitude", "east_m", "east_error_m", "up_m", "up_error_m"]],
        [[1.5, 0.01, 0.002, -0.03, 0.5], [1, np.nan, np.nan, 0.04, 0.25]],
    )
    assert list(table["Epoch"]) == ["x", "y"] and "north_m" not in table


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-3;2", "-3;", "line 2.*needs its error"),
        ("Error (m)", "Error", "has none"),
        ("4;;", "4e6;;", "line 3"),
    ],
)
def test_bad_tables(tmp_path, old, new, cause):
    with pytest.raises(js.InputError, match=cause):
        read(tmp_path, TABLE.replace(old, new))
