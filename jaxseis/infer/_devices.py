"""The devices of this process, and one program that gives each of them a chunk."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

_EACH, _ALL = PartitionSpec("chunk"), PartitionSpec()


def local_devices() -> list[Any]:
    """All of them, but inside `jax.default_device`."""
    chosen = jax.config.values["jax_default_device"]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


@eqx.filter_jit
def _on_each(kernel: Any, mesh: Mesh, structure: Any, own: dict, shared: dict, fixed: dict) -> Any:
    def one(own: dict, shared: dict) -> Any:
        leaves = {place: leaf[0] for place, leaf in own.items()} | shared | fixed
        result = kernel(*structure.unflatten(leaves[place] for place in range(len(leaves))))
        return jax.tree.map(lambda leaf: leaf[None], result)

    specs: dict[str, Any] = {"in_specs": (_EACH, _ALL), "out_specs": _EACH}
    return jax.shard_map(one, mesh=mesh, check_vma=False, **specs)(own, shared)


class Sharded:
    """Runs a group of chunks of one shape. What they have in common goes to the devices once."""

    def __init__(self, kernel: Any, devices: list[Any]) -> None:
        self._kernel, self._mesh = kernel, Mesh(np.array(devices), ("chunk",))
        self._varying: set[int] = set()
        self._sent: dict[int, tuple[Any, Any]] = {}

    def _shared(self, place: int, leaf: Any) -> Any:
        if place not in self._sent or self._sent[place][0] is not leaf:
            self._sent[place] = leaf, jax.device_put(leaf, NamedSharding(self._mesh, _ALL))
        return self._sent[place][1]

    def start(self, group: list[tuple]) -> Any:
        """The results, stacked, and not yet computed. Spare devices repeat the last chunk."""
        padded = group + group[-1:] * (self._mesh.size - len(group))
        own, shared, fixed = {}, {}, {}
        for place, leaves in enumerate(zip(*map(jax.tree.leaves, padded), strict=True)):
            if not eqx.is_array(leaves[0]):
                assert all(leaf == leaves[0] for leaf in leaves)
                fixed[place] = leaves[0]
            elif place in self._varying or any(leaf is not leaves[0] for leaf in leaves):
                self._varying.add(place)
                own[place] = jax.device_put(np.stack(leaves), NamedSharding(self._mesh, _EACH))
            else:
                shared[place] = self._shared(place, leaves[0])
        return _on_each(self._kernel, self._mesh, jax.tree.structure(group[0]), own, shared, fixed)
