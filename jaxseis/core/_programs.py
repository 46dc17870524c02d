"""One compiled program: making it, and keeping it on disk."""

import pickle
import re
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef
from jaxtyping import PyTree

from jaxseis._cache import read_entry, write_entry
from jaxseis.core._fingerprint import code_is_unchanged

Options = Mapping[str, bool | int | str]
QUICK = {"xla_cpu_use_fusion_emitters": False}
VECTOR_WIDTH = "xla_cpu_prefer_vector_width"
# In jaxlib 0.10.2 the arctangent is wrong in the widest vectors. The other functions are not.
_ARCTANGENT = re.compile(r"hlo\.(atan|asin|acos)")
_refused: set[str] = set()


class Program(NamedTuple):
    """`compiled` takes and gives flat lists. `fixed` has the result's other leaves, by place."""

    compiled: Compiled
    result: PyTreeDef
    fixed: dict[int, object]
    calls_a_library: bool

    def __call__(self, arrays: Sequence[object]) -> PyTree:
        leaves = self.compiled(*arrays)
        for place, leaf in self.fixed.items():
            leaves.insert(place, leaf)
        return self.result.unflatten(leaves)


def compile_with(lowered: Lowered, options: Options) -> Compiled:
    """Without any option that this version of XLA does not have."""
    known = {name: value for name, value in options.items() if name not in _refused}
    try:
        return lowered.compile(known or None)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError as error:
        if not (named := {name for name in known if name in str(error)}):
            raise
    _refused.update(named)
    return compile_with(lowered, options)


def compiled(
    function: Callable[..., PyTree],
    name: str,
    shapes: Sequence[jax.ShapeDtypeStruct],
    donated: Sequence[int],
    options: Options,
    filtered: bool,
) -> Program:
    """If it is `filtered`, the function's result may have leaves that are not arrays."""
    seen = []

    def flat(*arrays: jax.Array) -> list[jax.Array]:
        leaves, structure = jax.tree.flatten(function(*arrays))
        fixed = {n: x for n, x in enumerate(leaves) if filtered and not eqx.is_array(x)}
        seen.append((structure, fixed))
        return [leaf for place, leaf in enumerate(leaves) if place not in fixed]

    flat.__name__ = name
    lowered = jax.jit(flat, donate_argnums=donated).lower(*shapes)
    text = lowered.as_text()
    if _ARCTANGENT.search(text):
        options = {name: value for name, value in options.items() if name != VECTOR_WIDTH}
    return Program(compile_with(lowered, options), *seen[-1], "custom_call" in text)


@contextmanager
def past_jaxs_cache() -> Iterator[list[str]]:
    """Keeps a program out of JAX's own cache. The list is empty unless it came from there.

    On a CPU, a program that was loaded and is then stored again has lost its code.
    """
    hits, thread = [], threading.get_ident()

    def note(event: str, **_: object) -> None:
        if event.endswith("/cache_hits") and threading.get_ident() == thread:
            hits.append(event)

    with ExitStack() as stack:
        with suppress(ImportError):
            from jax._src.config import persistent_cache_min_compile_time_secs

            stack.enter_context(persistent_cache_min_compile_time_secs(float("inf")))
        jax.monitoring.register_event_listener(note)
        stack.callback(jax.monitoring.unregister_event_listener, note)
        yield hits


def store(key: str, program: Program) -> None:
    # Some programs cannot be stored, as those that call back to Python. They are compiled anew.
    with suppress(Exception):
        # A tree's structure does not survive pickling, but a tree of that structure does.
        sample = program.result.unflatten(range(program.result.num_leaves))
        parts = serialize(program.compiled), sample, program.fixed, program.calls_a_library
        copy = pickle.loads(pickle.dumps(sample))
        if jax.tree.structure(copy) == program.result and code_is_unchanged():
            write_entry(key, zlib.compress(pickle.dumps(parts), 1))


@cache
def _link_lapack() -> None:
    """JAX looks up LAPACK's routines when it first lowers a call of one, and else would crash."""
    jax.jit(jnp.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), np.float32))


def loaded(key: str, device: jax.Device) -> Program | None:
    if (content := read_entry(key)) is None:
        return None
    with suppress(Exception):  # Each of the decompressor and the loaders has errors of its own.
        serialized, sample, fixed, library = pickle.loads(zlib.decompress(content))
        if library:
            _link_lapack()
        program = deserialize_and_load(
            *serialized, backend=device.client, execution_devices=[device]
        )  # type: ignore[misc]
        return Program(program, jax.tree.structure(sample), fixed, library)
    return None
