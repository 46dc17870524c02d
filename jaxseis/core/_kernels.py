"""The package's own `jit`. Its programs are kept on disk, and only the latest few in memory.

JAX's persistent cache finds a program only after tracing and lowering its function. A kernel is
found by its name and its arguments' shapes, so a second process traces nothing.
"""

import inspect
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial, update_wrapper, wraps
from typing import Generic, NamedTuple, ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.tree_util import PyTreeDef
from jaxtyping import Array, PyTree

from jaxseis._cache import is_off, private_folder, read_entry, write_entry
from jaxseis.core import _programs
from jaxseis.core._arrays import namespace, tracing
from jaxseis.core._fingerprint import code_is_unchanged, fingerprint
from jaxseis.core._programs import Program

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Each takes memory, and memory maps, of which Linux allows a process 65,530.
MOST_PROGRAMS = 128
# Those of JAX's settings that a `with` block may change, and that change a program.
_SETTINGS = {
    "jax_enable_x64": jax.enable_x64,
    "jax_default_device": jax.default_device,
    "jax_numpy_dtype_promotion": jax.numpy_dtype_promotion,
    "jax_numpy_rank_promotion": jax.numpy_rank_promotion,
    "jax_default_matmul_precision": jax.default_matmul_precision,
    "jax_default_prng_impl": jax.default_prng_impl,
    "jax_threefry_partitionable": jax.threefry_partitionable,
}


def settings() -> tuple[Hashable, ...]:
    return tuple(getattr(jax.config, name) for name in _SETTINGS)


@contextmanager
def under(values: tuple[Hashable, ...]) -> Iterator[None]:
    """A caller's `with` blocks do not reach other threads. This gives a thread its `settings`."""
    with ExitStack() as stack:
        for setting, value in zip(_SETTINGS.values(), values, strict=True):
            stack.enter_context(setting(value))
        yield


def default_device() -> jax.Device:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Static:
    value: Hashable


class _Shape(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    weak_type: bool


class _Call(NamedTuple):
    """All that a program depends on. A leaf is an array's shape, or another value with its type."""

    kernel: "Kernel"
    structure: PyTreeDef
    leaves: tuple[_Shape | tuple[type, Hashable], ...]
    settings: tuple[Hashable, ...]


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    program: Program | None = None


class _Memory:
    """The programs that were used last."""

    def __init__(self) -> None:
        self.slots: OrderedDict[_Call, _Slot] = OrderedDict()
        self._lock = threading.Lock()

    def program(self, call: _Call) -> Program:
        with self._lock:
            slot = self.slots[call] = self.slots.pop(call) if call in self.slots else _Slot()
            if len(self.slots) > MOST_PROGRAMS:
                self.slots.popitem(last=False)
        with slot.lock:
            slot.program = slot.program or call.kernel._load_or_compile(call)
            return slot.program

    def cache_clear(self) -> None:
        with self._lock:
            self.slots.clear()


_memory = _Memory()
with suppress(ImportError):
    from jax._src.util import register_cache

    # So that `jax.clear_caches` reaches these too.
    register_cache(_memory, "jaxseis")


class Kernel(Generic[Result]):
    """A compiled function. Within a trace, or on several devices, it is an ordinary jitted one.

    It must depend on nothing but its arguments, the package's code and the device.
    """

    def __init__(
        self,
        function: Callable[..., Result],
        static: Collection[str] | None,
        donate: Collection[str] = (),
    ) -> None:
        update_wrapper(self, function)
        self._function, self._static, self._donate = function, static, donate
        self._cpu_options: dict[str, bool | int | str] = {}
        self._names = list(inspect.signature(function).parameters) if static or donate else []
        self.jitted: Callable = (
            eqx.filter_jit(function)
            if static is None
            else jax.jit(function, static_argnames=tuple(static), donate_argnames=tuple(donate))
        )

    @property
    def _identity(self) -> Callable:
        return self._function

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self._function == other._function

    def __hash__(self) -> int:
        return hash(self._function)

    def _described(self, args: tuple, keywords: Mapping) -> tuple[_Call | None, list]:
        """The call and its arrays. There is no call if JAX itself must see to it."""
        if tracing() or jax.config.jax_disable_jit or jax.config.jax_debug_nans:  # type: ignore[attr-defined]
            return None, []
        if static := self._static:
            named = zip(self._names, args, strict=False)
            args = tuple(_Static(x) if name in static else x for name, x in named)
            keywords = {name: _Static(x) if name in static else x for name, x in keywords.items()}
        leaves, structure = jax.tree.flatten((args, keywords))
        kinds: list[_Shape | tuple[type, Hashable]] = []
        arrays, here = [], {default_device()}
        for leaf in leaves:
            if isinstance(leaf, jax.ShapeDtypeStruct):
                kinds.append(_Shape(leaf.shape, leaf.dtype, leaf.weak_type))
            elif static is None and not eqx.is_array(leaf):
                kinds.append((type(leaf), leaf))
            elif isinstance(leaf, jax.core.Tracer) or (
                isinstance(leaf, jax.Array) and leaf.sharding.device_set != here
            ):
                return None, []
            else:
                kind = jax.typeof(leaf)
                kinds.append(_Shape(kind.shape, kind.dtype, kind.weak_type))
                arrays.append(leaf)
        return _Call(self, structure, tuple(kinds), settings()), arrays

    def _donated(self, structure: PyTreeDef) -> list[int]:
        args, keywords = structure.unflatten(range(structure.num_leaves))
        named = dict(zip(self._names, args, strict=False)) | keywords
        return jax.tree.leaves([named.get(name) for name in self._donate])

    def _load_or_compile(self, call: _Call) -> Program:
        device = default_device()
        kinds = [str(x) if isinstance(x, _Shape) else x for x in call.leaves]
        options = self._cpu_options if device.platform == "cpu" else {}
        what = self._function, call.structure, kinds, options, tuple(self._donate)
        key = None if is_off() else fingerprint(device, *what)
        if key and (program := _programs.loaded(key, device)):
            return program

        def of_arrays(*arrays: Array) -> Result:
            given = iter(arrays)
            leaves = (next(given) if isinstance(x, _Shape) else x[1] for x in call.leaves)
            args, keywords = call.structure.unflatten(leaves)
            return self._function(
                *map(_opened, args), **{n: _opened(x) for n, x in keywords.items()}
            )

        shapes = [
            jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type)
            for x in call.leaves
            if isinstance(x, _Shape)
        ]
        name = getattr(self._function, "__name__", "kernel")
        donated = self._donated(call.structure) if self._donate else []
        parts = shapes, donated, options, self._static is None
        if not key or private_folder() is None:
            return _programs.compiled(of_arrays, name, *parts)
        # Under a name of its own, which JAX's cache is never given.
        with _programs.past_jaxs_cache() as hits:
            program = _programs.compiled(of_arrays, f"kept_{name}", *parts)
        if not hits:
            _programs.store(key, program)
        return program

    def __call__(self, *args: PyTree, **keywords: PyTree) -> Result:
        call, arrays = self._described(args, keywords)
        return self.jitted(*args, **keywords) if call is None else _memory.program(call)(arrays)

    def calls_a_library(self, *args: PyTree) -> bool:
        """Whether its program may call code that XLA did not write, such as LAPACK's."""
        call = self._described(args, {})[0]
        return call is None or _memory.program(call).calls_a_library

    def compile_ahead(self, *args: PyTree) -> None:
        """Start to compile it in the background. A `ShapeDtypeStruct` may stand for an array."""
        call = self._described(args, {})[0]
        if call is None or call in _memory.slots:
            return

        def work() -> None:
            # The call itself will raise any error.
            with suppress(Exception), under(call.settings):
                _memory.program(call)

        threading.Thread(target=work, name="jaxseis-compiler").start()


def _opened(argument: object) -> object:
    return argument.value if isinstance(argument, _Static) else argument


def jit(function: Callable[..., Result]) -> Kernel[Result]:
    """As `jax.jit`."""
    return Kernel(function, ())


def jit_with(
    static: Collection[str] = (), donate: Collection[str] = ()
) -> Callable[[Callable[..., Result]], Kernel[Result]]:
    """As `jax.jit`, with the names of the arguments that are static, and of those it may reuse."""
    return partial(Kernel, static=static, donate=donate)


def filter_jit(function: Callable[..., Result]) -> Kernel[Result]:
    """As `equinox.filter_jit`: all that is not an array is static."""
    return Kernel(function, None)


def quick_to_compile(kernel: Kernel[Result]) -> Kernel[Result]:
    """For many small operations. On a CPU it compiles far sooner, and its long loops are slower."""
    kernel._cpu_options |= _programs.QUICK
    return kernel


def with_wide_vectors(kernel: Kernel[Result]) -> Kernel[Result]:
    """For long loops of plain arithmetic, which a CPU with AVX-512 runs up to twice as fast."""
    kernel._cpu_options[_programs.VECTOR_WIDTH] = 512
    return kernel


def on_one_core(kernel: Kernel[Result]) -> Kernel[Result]:
    """For short loops that run in threads side by side, where sharing out each one only costs."""
    kernel._cpu_options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"
    kernel._cpu_options["xla_cpu_enable_concurrency_optimized_scheduler"] = False
    return kernel


def with_short_sums(kernel: Kernel[Result]) -> Kernel[Result]:
    """For sums over a few values, which XLA's own loops do sooner than its library for a CPU."""
    kernel._cpu_options["xla_cpu_experimental_ynn_fusion_type"] = ""
    return kernel


def whole_for_jax(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For geometry that takes NumPy's arrays or JAX's. JAX's then need one program, not dozens."""
    kernel = quick_to_compile(jit(function))

    @wraps(function)
    def run(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        given = (*args, *keywords.values())
        plain = all(type(x) in (int, float, np.ndarray) or isinstance(x, jax.Array) for x in given)
        if tracing() or not plain or namespace(*given) is np:
            return function(*args, **keywords)
        # The program may run later, when the caller has changed an array of NumPy's.
        args, keywords = jax.tree.map(
            lambda x: x.copy() if isinstance(x, np.ndarray) else x, (args, keywords)
        )
        return kernel(*args, **keywords)

    return run


def remembered(function: Callable[..., Result], *args: PyTree) -> Result:
    """`function(*args)`, kept on disk. It must use only the shapes of any arrays among them."""
    leaves, structure = jax.tree.flatten(args)
    kinds = [str(jax.typeof(leaf)) if eqx.is_array(leaf) else leaf for leaf in leaves]
    key = None if is_off() else fingerprint(default_device(), function, structure, kinds)
    if key and (content := read_entry(key)):
        with suppress(Exception):
            return pickle.loads(content)
    result = function(*args)
    if key and code_is_unchanged():
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            write_entry(key, pickle.dumps(result))
    return result
