"""Keeping host programs out of a trace."""

from collections.abc import Callable
from functools import wraps
from typing import NoReturn, ParamSpec, TypeVar

import equinox as eqx
import jax
from jaxtyping import Array

from jaxseis._errors import InputError
from jaxseis.core._arrays import is_traced, tracing

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def cannot_trace(what: str, remedy: str | None = None) -> InputError:
    cause = f"{what} runs on the host, and cannot take values that jit, vmap or grad trace"
    return InputError(cause, remedy or "Call it outside them, or use js.infer.fit on a problem.")


def eager_unless_traced(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """With no traced argument the function runs at once, even within a trace."""

    @wraps(function)
    def run(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not tracing() or is_traced(args, list(keywords.values())):
            return function(*args, **keywords)
        with jax.core.eval_context():
            return function(*args, **keywords)

    return run


def host_only(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a function that cannot be traced, and makes it say so."""

    @wraps(function)
    def run(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not tracing():
            return function(*args, **keywords)
        if is_traced(args, list(keywords.values())):
            raise cannot_trace(function.__name__)
        try:
            with jax.core.eval_context():
                return function(*args, **keywords)
        except (jax.errors.JAXTypeError, jax.errors.UnexpectedTracerError) as error:
            raise cannot_trace(function.__name__) from error

    return run


def without_derivative(what: str, arguments: Result) -> Result:
    """The arguments as they are. A derivative in them is refused, and so is not a false zero."""

    @jax.custom_jvp
    def same(leaf: Array) -> Array:
        return leaf

    @same.defjvp
    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{what} has no derivative", "Pass its arguments through stop_gradient.")

    return jax.tree.map(
        lambda x: same(x) if is_traced(x) and eqx.is_inexact_array(x) else x, arguments
    )
