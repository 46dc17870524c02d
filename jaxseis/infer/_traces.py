"""What the problems on seismograms share: their samples, a plane and a magnitude."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis.core._mechanism import Mechanism
from jaxseis.core._moment import magnitude_from_moment
from jaxseis.core._records import Seismograms
from jaxseis.infer._noise import Errors
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import observations

MOMENT = {"magnitude": Parameter()}


def samples_of(
    records: Seismograms, data: np.ndarray, errors: Errors
) -> tuple[Array, Errors, Array]:
    """The samples that are used, trace after trace; their errors; and their flat places."""
    trace, sample = np.nonzero(records.used)  # type: ignore[attr-defined]
    errors = errors._of(
        "", True, weights=records.weight[trace], at=records.time[sample], series=trace
    )
    places = jnp.asarray(np.ravel_multi_index((trace, sample), data.shape), np.int32)
    return observations(data[trace, sample], trace.shape), errors, places


def plane_parameters(plane: Mechanism) -> dict[str, Parameter]:
    return {
        "strike": Parameter("degree", default=plane.strike, period=360),
        "dip": Parameter("degree", 0, 90, default=plane.dip),
        "rake": Parameter("degree", default=plane.rake, period=360),
    }


def plane_at(values: Named) -> Mechanism:
    return Mechanism(values["strike"], values["dip"], values["rake"])


def magnitude_of(moment: Array) -> dict[str, Array]:
    return {"magnitude": jnp.asarray(magnitude_from_moment(moment))}
