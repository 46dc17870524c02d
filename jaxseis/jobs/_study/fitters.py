"""How a batch fits each kind of model. Each gives a table with a row per set."""

from collections import OrderedDict
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import PRNGKeyArray, PyTree

from jaxseis import infer, stress
from jaxseis.core._units import in_config
from jaxseis.infer._distributions import by_entry
from jaxseis.infer._processes import divided
from jaxseis.infer._progress import part_of
from jaxseis.jobs._models.decay import Decay
from jaxseis.jobs._models.misfit import Misfit
from jaxseis.jobs._stress.tables import interval_columns, model_columns
from jaxseis.jobs._study.study import Study

Members = list[np.ndarray]


def stresses(
    model: Misfit, members: Members, key: PRNGKeyArray, resamples: int, **method: Any
) -> pd.DataFrame:
    planes, data = model.planes, model.data
    with part_of(0, 1, 1 + 3 * bool(resamples)):
        fits = (found := model.problem({}).solve(sets=members, **method)).details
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
    return pd.DataFrame(columns | _verdicts(found))


def _verdicts(found: infer.Solution) -> dict[str, np.ndarray]:
    status = np.asarray(found.status, str)
    return {"doubt": np.where(found.good, "", status), "converged": status != "not converged"}


def _estimates(values: Any, ends: Any, pressed: Any) -> dict[str, Any]:
    """Each parameter with its interval, and the names of those at a bound."""
    columns: dict[str, Any] = {}
    for name in values:
        columns |= {name: values[name], f"low_{name}": ends[name][0], f"high_{name}": ends[name][1]}
    flags = pd.DataFrame(pressed)
    return columns | {"at_bound": [", ".join(flags.columns[row]) for row in flags.to_numpy()]}


def decays(model: Decay, members: Members, background: Any, own_ends: bool) -> pd.DataFrame:
    """Dieterich's step comes out in units of Aσ."""
    known = None if isinstance(background, bool) else background
    with jax.enable_x64(True):
        problem = model.problem({}, background is True)
    found = problem.solve(background_rate=known, sets=members, own_ends=own_ends)
    fits = found.details
    names = {name: in_config(name, each.unit)[0] for name, each in model.parameters.items()}
    names["stress_step"] = "step_over_a_sigma"
    parts = fits.parameters, fits.intervals(), fits.at_bound
    columns = _estimates(*({names[n]: x for n, x in part.items()} for part in parts))
    return pd.DataFrame(
        columns
        | {"log_likelihood": found.log_likelihood}
        | _verdicts(found)
        | {"converged": fits.converged}
    )


def within_ranges(study: Study, members: Members, starts: int | None) -> pd.DataFrame:
    """By maximum likelihood."""
    (problem, ranges), rows = study.problem(), study.models[0].observed.index.to_numpy()

    def fit(part: range) -> dict[str, np.ndarray]:
        found = infer.fit(problem, ranges, sets=[rows[members[n]] for n in part], starts=starts)
        ends = found.intervals()
        bound: PyTree = next(x.raised for x in found._doubts if x.status == "at bound")
        lows, highs = ({name: x[side] for name, x in ends.items()} for side in (0, 1))
        values, low, high, pressed = (
            by_entry(study.in_config({name: x[name] for name in bound}), 1)
            for x in (
                found.parameters,
                lows,
                highs,
                bound,
            )
        )
        columns = _estimates(
            values, {n: (low[n], high[n]) for n in values}, {n: x > 0 for n, x in pressed.items()}
        )
        columns |= {"log_likelihood": found.log_likelihood} | _verdicts(found)
        return OrderedDict((name, np.asarray(x)) for name, x in columns.items())

    return pd.DataFrame(divided(fit, len(members), (problem, members)))
