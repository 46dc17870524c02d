"""A straight line as a problem of the user's own, and its answer in closed form."""

import jax
import numpy as np

from jaxseis.infer import Errors, Parameter, Problem

X = np.linspace(0, 3540, 60)


class Line(Problem):
    x: jax.Array
    observed: jax.Array
    errors: Errors
    per_row = ("x",)

    @property
    def model_parameters(self):
        return {
            "level": Parameter("m", -50, 50, linear=True),
            "rise": Parameter("m/h", -50, 50, linear=True),
        }

    def predict(self, parameters):
        return parameters["level"] + parameters["rise"] * self.x / 3600

    def derived(self, parameters):
        return {"end": parameters["level"] + parameters["rise"]}


def heights(seed=0, covariance=None, x=X):
    """Synthetic."""
    noise = np.random.default_rng(seed).normal(size=len(x))
    return (
        1
        + 2 * x / 3600
        + (0.3 * noise if covariance is None else np.linalg.cholesky(covariance) @ noise)
    )


def least_squares(y, covariance, x=X):
    """The level and the rise, and their covariance."""
    design = np.c_[np.ones_like(x), x / 3600]
    weighted = np.linalg.solve(covariance, design)
    spread = np.linalg.inv(design.T @ weighted)
    return spread @ weighted.T @ y, spread


def pair(named):
    return np.stack([named["level"], named["rise"]], axis=-1)
