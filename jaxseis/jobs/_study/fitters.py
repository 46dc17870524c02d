"""How a batch fits each kind of model. Each gives a table with a row per set."""

from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, PRNGKeyArray, PyTree
from scipy.special import ndtri

from jaxseis import aftershocks, infer, stress
from jaxseis.core import Mechanism
from jaxseis.infer._distributions import Space, by_entry
from jaxseis.infer._processes import divided
from jaxseis.infer._progress import part_of
from jaxseis.infer._resample import host_generator
from jaxseis.jobs._models.decay import COLUMNS, Decay
from jaxseis.jobs._models.misfit import Misfit
from jaxseis.jobs._stress.tables import interval_columns, model_columns
from jaxseis.jobs._study.study import Study

Members = list[np.ndarray]


def stresses(
    model: Misfit, members: Members, key: PRNGKeyArray, resamples: int, **method: Any
) -> pd.DataFrame:
    planes = jax.device_get(Mechanism.from_catalog(model.observed))
    data = {"weights": model.rows["weight"], "known": model.rows["known"]}
    with part_of(0, 1, 1 + 3 * bool(resamples)):
        fits = stress.invert_many(planes, members, **data, **method)
    columns = model_columns(fits.models) | {"misfit_deg": fits.misfit, "shear": fits.shear}
    columns |= {} if fits.friction is None else {"friction": fits.friction}

    def spread(part: range) -> dict[str, np.ndarray]:
        rows, models = [], jax.device_get(fits.models)
        for done, number in enumerate(part):
            own, seed = members[number], jax.random.fold_in(key, number)
            options = {name: values[own] for name, values in data.items()} | method
            with part_of(len(part) + 3 * done, len(part) + 3 * done + 3, 4 * len(part)):
                ensemble = stress.bootstrap(planes[own], seed, resamples, **options)
            rows.append(interval_columns("bootstrap", ensemble.intervals(models[number])))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    columns |= divided(spread, len(members), resamples) if resamples else {}
    return pd.DataFrame(columns | {"converged": fits.converged})


def _estimates(values: Any, ends: Any, pressed: Any) -> dict[str, Any]:
    """Each parameter with its interval, and the names of those at a bound."""
    columns: dict[str, Any] = {}
    for name in values:
        columns |= {name: values[name], f"low_{name}": ends[name][0], f"high_{name}": ends[name][1]}
    flags = pd.DataFrame(pressed)
    return columns | {"at_bound": [", ".join(flags.columns[row]) for row in flags.to_numpy()]}


def decays(model: Decay, members: Members, background: Any, own_ends: bool) -> pd.DataFrame:
    """Dieterich's step comes out in units of Aσ."""
    start, end = model.spans[0, 0], None if own_ends else model.spans[-1, 1]
    sequences = [model.rows[own] for own in members]
    fits = aftershocks.fit_many(sequences, model.law, start, end, background, exclude=model.holes)  # type: ignore[arg-type]
    names = COLUMNS | {"stress_step": "step_over_a_sigma"}
    parts = fits.parameters, fits.intervals(), fits.at_bound
    columns = _estimates(*({names.get(n, n): x for n, x in part.items()} for part in parts))
    return pd.DataFrame(
        columns | {"log_likelihood": fits.log_likelihood, "converged": fits.converged}
    )


def _values(shares: dict[str, Any], space: Space) -> dict[str, Any]:
    ranges: Any = space.random
    return {name: x.low + (x.high - x.low) * shares[name] for name, x in ranges.items()}


def _loss(shares: dict[str, Array], rows: PyTree, study: Study, space: Space, arrays: Any) -> Array:
    values = study.checked(space.fixed | _values(shares, space))
    return -study.models[0].log_likelihood(values, rows, arrays[0])


def within_ranges(
    study: Study, parameters: dict[str, Any], members: Members, key: PRNGKeyArray, starts: int
) -> pd.DataFrame:
    """By maximum likelihood, from the middle of the ranges and from random points in them."""
    space, model = jax.device_get(Space(parameters)), study.models[0]
    shares = host_generator(key).uniform(0.1, 0.9, (starts, 1, sum(space.sizes)))
    shares[0] = 0.5
    fits = infer.fit_batch(
        _loss,
        space.split(shares),
        [jax.tree.map(lambda x, own=own: x[own], model.rows) for own in members],
        study,
        space,
        study.prepare(parameters),
        bounds=(0.0, 1.0),
        curvature="differences",
        block=min(model.block, max(map(len, members))),
        chunk_size=model.lanes,
    )
    values, low, high = (
        by_entry(
            _values(
                {
                    n: np.clip(x + way * fits.errors[n], 0, 1) if way else x
                    for n, x in fits.parameters.items()
                },
                space,
            ),
            1,
        )
        for way in ndtri([0.5, 0.025, 0.975])
    )
    columns = _estimates(values, {n: (low[n], high[n]) for n in values}, by_entry(fits.at_bound, 1))
    return pd.DataFrame(columns | {"log_likelihood": -fits.loss, "converged": fits.converged})
