"""What every batched type has: a shape, a length and NumPy's indexing."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np


class Batch(eqx.Module):
    """A module whose fields all lead with the same batch dimensions."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"a single {type(self).__name__} has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        # JAX clamps an index past the end, so iteration by __getitem__ would never stop.
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Self:
        parts = index if isinstance(index, tuple) else (index,)
        # Lists and pandas masks are not JAX indices.
        parts = tuple(
            np.asarray(part)
            if hasattr(part, "__len__") and not isinstance(part, jax.Array)
            else part
            for part in parts
        )
        rank = len(self.shape)
        return jax.tree.map(lambda leaf: leaf[parts + (slice(None),) * (leaf.ndim - rank)], self)
