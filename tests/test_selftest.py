import numpy as np
import pytest

from jaxseis import _selftest


@pytest.mark.slow
def test_this_device_passes(jaxseis):
    run = jaxseis("selftest")
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count(" ok ") == 20


def test_a_wrong_value_or_gradient_is_found(monkeypatch):
    def checks(model):
        check = _selftest.Check(model, lambda x: np.array([x * x]), 2.0, 1, "runs")
        monkeypatch.setattr(_selftest, "CHECKS", {"Square": lambda: check})
        lines = []
        return _selftest.checked(lines.append), ["WRONG" in line for line in lines[1:3]]

    assert checks(lambda x: x[None] ** 2) == (True, [False, False])
    assert checks(lambda x: x[None] ** 2 + 0.01) == (False, [True, False])
    assert checks(lambda x: 2 * x[None]) == (False, [False, True])
