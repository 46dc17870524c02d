"""How often 95% intervals hold the truth, for synthetic tsunami records with correlated noise."""

import equinox as eqx
import jax
import numpy as np

import jaxseis as js
from jaxseis.infer import Errors, Uniform

TIME, REACH, SIZE = np.arange(60.0, 7201, 60), 600.0, 0.02
TRUTH = {"slip": 3.0, "rake": 100.0}
LAG = abs(TIME - TIME[:, None]) / REACH
NOISES = {
    "exponential": np.exp(-LAG),
    "running mean": np.maximum(1 - LAG, 0),
    "Gaussian, with 1% white": np.exp(-(LAG**2)) + 1e-4 * np.eye(len(TIME)),
}
ERRORS = {
    "independent": Errors("noise"),
    "correlation fitted": Errors("noise", correlation="time"),
    "correlation and smoothness fitted": Errors("noise", correlation="time", smoothness="shape"),
}


def problem_with(errors):
    gauges = js.io.read_gauges(js.data.path("synthetic_tsunami_gauges")).set_index("name")
    gauges = gauges.loc[["S3", "S5", "S6"]]
    relief = js.io.read_grid(js.data.path("etopo5_north_pacific"))
    relief = relief.sel(lon=slice(172, 196), lat=slice(43, 58))
    basin = js.tsunami.Basin.from_elevation(
        relief.lon, relief.lat, relief.astype(float), min_depth=10
    )
    fault = js.Fault(0, 0, 12e3, 262, 22, 140e3, 60e3, 1, 90)
    source = js.okada.Source(
        fault, (-176.3, 50.75), vary={"slip": Uniform(0, 9), "rake": Uniform(40, 140)}
    )
    blanks = [js.tsunami.Record(TIME, 0 * TIME, pressure=True)] * len(gauges)
    return js.tsunami.RecordProblem(
        source, basin, gauges.longitude, gauges.latitude, blanks, errors=errors
    )


@jax.jit
def fit_each(problem, records):
    return jax.lax.map(
        lambda heights: js.infer.fit(eqx.tree_at(lambda x: x.observed, problem, heights), starts=1),
        records,
    )


def coverage(problem, correlation, count=200):
    """The fraction of the intervals that hold the truth, by parameter; and that with a warning."""
    noise = (
        np.random.default_rng(0).normal(size=(count, 3, len(TIME)))
        @ np.linalg.cholesky(correlation).T
    )
    found = fit_each(problem, problem.predict(TRUTH) + SIZE * noise.reshape(count, -1))
    ends = found.intervals()
    held = {name: np.mean((ends[name][0] < x) & (x < ends[name][1])) for name, x in TRUTH.items()}
    return held, np.mean(~found.good)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for errors, setting in ERRORS.items():
        problem = problem_with(setting)
        for noise, correlation in NOISES.items():
            held, warned = coverage(problem, correlation)
            print(
                f"{errors}; {noise} noise: slip {held['slip']:.1%}, rake {held['rake']:.1%}, {warned:.0%} warned",
                flush=True,
            )
