import pytest

import jaxseis as js


@pytest.fixture(scope="session")
def prem():
    return js.modes.solve(js.io.read_earth_model("prem"), "all", 0.006)
