"""Turning arguments into arrays, and checking them on the host."""

from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis._errors import InputError

POSITIVE = (lambda x: x > 0), "positive"
NOT_NEGATIVE = (lambda x: x >= 0), "zero or more"
Function = TypeVar("Function", bound=Callable)


def with_complex(function: Function) -> Function:
    """Lets a function mix real and complex arrays, which strict promotion would refuse."""

    @wraps(function)
    def mixed(*args: Any, **keywords: Any) -> Any:
        with jax.numpy_dtype_promotion("standard"):
            return function(*args, **keywords)

    return cast(Function, mixed)


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def concrete(values: Any) -> Any:
    """The values as NumPy arrays, or None if they are not known: under `jit` or `vmap`."""
    if is_traced(values):
        values = jax.lax.stop_gradient(values)
    return None if is_traced(values) else jax.tree.map(np.asarray, values, is_leaf=_is_list)


def _is_list(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, int | float) for item in value)


def namespace(*values: Any) -> ModuleType:
    """`jax.numpy` if any value is a JAX array, else NumPy.

    Readers share the geometry of the kernels this way, in float64 and with nothing to compile.
    """
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def reals(value: Any) -> Any:
    """A floating array that stays with NumPy unless it came from JAX."""
    return namespace(value).asarray(value) * 1.0


def floats(value: Any) -> Array:
    """A floating JAX array. Python numbers stay weakly typed, so they never widen float32."""
    if isinstance(value, int | float) and not isinstance(value, np.generic):
        return jnp.asarray(float(value))
    if not is_traced(value) and not isinstance(value, jax.Array):
        value = np.asarray(value)
        if value.dtype.kind != "f":
            value = value.astype(float)
    array = jnp.asarray(value)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array * 1.0


def in_precision(tree: Any, dtype: Any) -> Any:
    return jax.tree.map(lambda x: x.astype(dtype) if eqx.is_inexact_array(x) else x, tree)


def broadcast(**named: Any) -> list[Array]:
    arrays = [floats(value) for value in named.values()]
    try:
        return list(jnp.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(named, arrays, strict=True))
        raise InputError(f"the shapes do not match: {shapes}") from None


def require(name: str, value: Any, valid: Any, expected: str) -> None:
    """Refuse the first entry that is not finite or fails `valid`. Traced values pass."""
    if is_traced(value):
        return
    host = np.asarray(value, dtype=float)
    bad = ~(np.isfinite(host) & valid(host))
    if bad.any():
        first = tuple(np.argwhere(bad)[0])
        place = f"[{', '.join(map(str, first))}]" if first else ""
        raise InputError(f"{name}{place} is {host[first]:g}, but must be {expected}")


def checked(name: str, value: Array, valid: Any, expected: str) -> Array:
    """As `require`. A traced value cannot be refused, and so becomes NaN where it is not valid."""
    require(name, value, valid, expected)
    return jnp.where(valid(value), value, np.nan) if is_traced(value) else value


def between(low: float, high: float, slack: float = 0.0) -> tuple[Any, str]:
    return lambda x: (x >= low - slack) & (x <= high + slack), f"between {low:g} and {high:g}"


def require_range(name: str, value: Any, low: float, high: float, slack: float = 0.0) -> None:
    require(name, value, *between(low, high, slack))


def require_counts(**counts: Any) -> None:
    for name, count in counts.items():
        require(name, count, lambda x: (x >= 1) & (x % 1 == 0), "a count of 1 or more")


def require_positive(name: str, value: Any) -> None:
    require(name, value, *POSITIVE)


def require_finite(name: str, value: Any) -> None:
    require(name, value, np.isfinite, "a finite number")
