"""The sum of two or more problems."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import Values, floats, is_traced
from jaxseis.infer._distributions import Distribution, LogUniform, Uniform
from jaxseis.infer._doubts import Doubt
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import Problem


class _Disputed(Parameter):
    """Two problems disagree on its default, so a solver must be told."""

    @property
    def _usual(self) -> None:
        return None


def _both(first: Distribution, second: Distribution, circular: bool) -> Distribution | None:
    """Two ranges leave what they have in common. Other priors must be the same."""
    if first is second:
        return first
    if isinstance(first, Uniform | LogUniform) and type(first) is type(second) and not circular:
        low = jnp.maximum(first.low, second.low.astype(first.low.dtype))
        high = jnp.minimum(first.high, second.high.astype(first.high.dtype))
        return type(first)(low, high) if is_traced(low, high) or (low < high).all() else None
    return first if is_traced(first, second) or eqx.tree_equal(first, second) else None


def _default(one: Parameter, other: Parameter) -> tuple[ArrayLike | Distribution | None, bool]:
    """And whether they agree. A prior comes first, then a range, and then a fixed value."""
    first, second = one.default, other.default
    if isinstance(first, Distribution) and isinstance(second, Distribution):
        return (prior := _both(first, second, bool(one.period))), prior is not None
    for each in (first, second):
        if isinstance(each, Distribution):
            return each, True
    if first is None or second is None:
        unset, value = (one, second) if first is None else (other, first)
        return None if np.isfinite(unset.high - unset.low) else value, True
    if is_traced(first, second):
        held = floats(first)
        return jnp.where(jnp.isclose(held, floats(second).astype(held.dtype)), held, np.nan), True
    return first, bool(np.allclose(np.asarray(first), np.asarray(second)))


def shared(name: str, one: Parameter, other: Parameter) -> Parameter:
    if (one.unit, one.shape) != (other.unit, other.shape):
        kinds = " and ".join(f"{x.unit or 'no unit'} {x.shape}" for x in (one, other))
        raise InputError(f"two problems have a parameter {name}, of {kinds}", "Rename one.")
    default, agreed = _default(one, other)
    agreed &= not isinstance(one, _Disputed)
    found = replace(
        one,
        low=max(one.low, other.low),
        high=min(one.high, other.high),
        default=default if agreed else None,
        linear=one.linear and other.linear,
        likelihood_only=one.likelihood_only and other.likelihood_only,
    )
    return found if agreed else _Disputed(**vars(found))


class Joint(Problem):
    """Independent kinds of data. Its rows are those of its parts, end to end."""

    parts: tuple[Problem, ...]

    def __check_init__(self) -> None:
        names = [part.name for part in self.parts if part._name_is_own]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two parts are named {twice[0]}", "Give each a name of its own.")
        _ = self.parameters

    @property
    def _parts(self) -> tuple[Problem, ...]:
        return self.parts

    @property
    def _named(self) -> dict[str, Problem]:
        names = [part.name for part in self.parts]
        numbers = (names[: at + 1].count(name) for at, name in enumerate(names))
        keys = (name + f"_{n}" * (n > 1) for name, n in zip(names, numbers, strict=True))
        return dict(zip(keys, self.parts, strict=True))

    @property
    def observed(self) -> dict[str, Array]:
        return {name: part.observed for name, part in self._named.items()}

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    @property
    def starts(self) -> int:
        return max(part.starts for part in self.parts)

    @property
    def smooth(self) -> bool:
        return all(part.smooth for part in self.parts)

    @property
    def _work(self) -> int:
        return sum(part._work for part in self.parts)

    @property
    def _dtype(self) -> np.dtype:
        return max((part._dtype for part in self.parts), key=lambda dtype: dtype.itemsize)

    @property
    def parameters(self) -> dict[str, Parameter]:
        found: dict[str, Parameter] = {}
        for part in self.parts:
            for name, each in part.parameters.items():
                found[name] = shared(name, found[name], each) if name in found else each
        return found

    def _each(self, parameters: Named) -> list[tuple[str, Problem, Named]]:
        values = self.complete(parameters)
        return [
            (name, part, {n: values[n].astype(part._dtype) for n in part.parameters if n in values})
            for name, part in self._named.items()
        ]

    def predict(self, parameters: Named) -> dict[str, Array]:
        return {name: part.predict(own) for name, part, own in self._each(parameters)}

    def _derived_keys(self, gives: Mapping[str, Iterable[str]]) -> dict[str, tuple[str, str]]:
        """Parts that describe a value by the same object derive it alike. Else it gets a prefix."""
        keys: dict[str, tuple[str, str]] = {}
        first: dict[str, Parameter | None] = dict.fromkeys(self.parameters)
        for owner, part in self._named.items():
            for name in gives[owner]:
                about = part.derived_parameters.get(name)
                if name not in first:
                    first[name], keys[name] = about, (owner, name)
                elif about is None or about is not first[name]:
                    keys[f"{owner}_{name}"] = owner, name
        return keys

    @property
    def derived_parameters(self) -> dict[str, Parameter]:
        about = {name: part.derived_parameters for name, part in self._named.items()}
        return {key: about[owner][name] for key, (owner, name) in self._derived_keys(about).items()}

    def derived(self, parameters: Named) -> dict[str, Array]:
        found = {name: part.derived(own) for name, part, own in self._each(parameters)}
        return {key: found[owner][name] for key, (owner, name) in self._derived_keys(found).items()}

    def row_log_likelihood(self, parameters: Named, predicted: PyTree) -> Array:
        each = self._each(self.complete(parameters, likelihood=True))
        terms = (part.row_log_likelihood(own, predicted[name]) for name, part, own in each)
        return jnp.concatenate([x.astype(self._dtype) for x in terms])

    def _summed(
        self, values: Named, predicted: PyTree, weights: Values | None, used: Values | None
    ) -> Array:
        each = zip(self._each(values), self._cut(weights), self._cut(used), strict=True)
        totals = (part._total(own, predicted[name], *rest) for (name, part, own), *rest in each)
        return jnp.stack([jnp.asarray(x, self._dtype) for x in totals]).sum()

    def _of_rows(self, whole: PyTree, rows: Values) -> PyTree:
        firsts = np.cumsum([0, *(part.rows for part in self.parts)]).tolist()
        each = zip(self._named.items(), firsts, strict=False)
        return {name: part._of_rows(whole[name], rows - first) for (name, part), first in each}

    def _doubts(self, values: Named, predicted: PyTree, used: Values | None) -> list[Doubt]:
        each = zip(self._each(values), self._cut(used), strict=True)
        return [
            x for (name, part, own), mask in each for x in part._doubts(own, predicted[name], mask)
        ]
