"""A linear map with a transpose of its own. Unlike `custom_vjp`, it keeps forward mode."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

Arrays = Sequence[Array]
Map = Callable[[Arrays, Arrays], Arrays]

_linear = Primitive("linear_map")
_linear.multiple_results = True


def linear_map(apply: Map, transpose: Map, fixed: Arrays, given: Arrays, count: int) -> Arrays:
    """`apply(fixed, given)`, which is `count` arrays like the first of those `given`.

    Reverse mode calls `transpose(fixed, cotangents)`. Each of the two is traced only if it is used.
    """
    return _linear.bind(
        *fixed, *given, apply=apply, transpose=transpose, cut=len(fixed), count=count
    )


def _applied(*arrays: Array, apply: Map, transpose: Map, cut: int, count: int) -> list[Array]:
    return list(apply(arrays[:cut], arrays[cut:]))


def _derivative(at: Arrays, change: Arrays, **parts: object) -> tuple[list, list]:
    return jax.jvp(partial(_applied, **parts), list(at), list(map(ad.instantiate_zeros, change)))  # type: ignore[arg-type]


def _transposed(felt: Arrays, *arrays: Array, transpose: Map, cut: int, **_: object) -> list:
    found = transpose(arrays[:cut], list(map(ad.instantiate_zeros, felt)))
    pairs = zip(arrays[cut:], found, strict=True)
    return [None] * cut + [x if ad.is_undefined_primal(given) else None for given, x in pairs]


def _batched(
    arrays: Arrays, axes: Sequence[int | None], apply: Map, transpose: Map, cut: int, count: int
) -> tuple[Arrays, list[int]]:
    size = next(x.shape[axis] for x, axis in zip(arrays, axes, strict=True) if axis is not None)
    given = [
        jnp.broadcast_to(x, (size, *jnp.shape(x))) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(arrays[cut:], axes[cut:], strict=True)
    ]

    def mapped(function: Map) -> Map:
        return lambda fixed, more: jax.vmap(function, (tuple(axes[:cut]), 0))(tuple(fixed), more)

    return linear_map(mapped(apply), mapped(transpose), arrays[:cut], given, count), [0] * count


_linear.def_impl(_applied)
_linear.def_abstract_eval(lambda *kinds, cut, count, **_: [kinds[cut]] * count)
mlir.register_lowering(_linear, mlir.lower_fun(_applied, multiple_results=True))
ad.primitive_jvps[_linear] = _derivative
ad.primitive_transposes[_linear] = _transposed
batching.primitive_batchers[_linear] = _batched
