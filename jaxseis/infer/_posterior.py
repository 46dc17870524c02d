"""Draws from a posterior, with what says whether to trust them."""

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from jaxseis.core._arrays import require

if TYPE_CHECKING:
    import xarray as xr

# Vehtari et al. (2021).
_MOST_R_HAT, _FEWEST_EFFECTIVE_PER_CHAIN = 1.01, 100
Named = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    """By parameter. What a Laplace approximation does not have is None."""

    draws: Named = field(repr=False)
    """As (chain, draw, ...)."""
    mode: Named
    """The most probable point, on scales that make each prior a standard normal."""
    log_evidence: float
    """By Laplace's approximation about the mode."""
    r_hat: Named | None = None
    """Rank-normalised and split."""
    effective_size: Named | None = None
    """The smaller of the bulk's and the tails'."""
    sample_stats: Named = field(default_factory=dict, repr=False)
    """As (chain, draw), under ArviZ's names."""
    _doubts: tuple[str, ...] = field(default=(), repr=False)

    @property
    def divergences(self) -> int | None:
        return int(self.sample_stats["diverging"].sum()) if self.sample_stats else None

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt the draws."""
        found, chains = list(self._doubts), len(next(iter(self.draws.values())))
        if apart := [n for n, x in (self.r_hat or {}).items() if not np.all(x <= _MOST_R_HAT)]:
            found.append(f"The chains disagree on {', '.join(apart)}: R-hat is over {_MOST_R_HAT}.")
        least = _FEWEST_EFFECTIVE_PER_CHAIN * chains
        if few := [n for n, x in (self.effective_size or {}).items() if not np.all(x >= least)]:
            found.append(f"There are under {least} effective draws of {', '.join(few)}. Draw more.")
        if self.divergences:
            found.append(f"{self.divergences} steps diverged. Raise the target acceptance.")
        return found

    def intervals(self, level: float = 0.95) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Central credible intervals, as (low, high)."""
        require("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1")
        tails = (1 - level) / 2, (1 + level) / 2
        return {name: tuple(np.quantile(x, tails, axis=(0, 1))) for name, x in self.draws.items()}

    def to_datatree(self) -> "xr.DataTree":
        """With the groups `posterior` and `sample_stats`, as ArviZ lays them out."""
        import xarray as xr

        def group(named: Named) -> xr.Dataset:
            dataset = xr.Dataset(
                {
                    name: (["chain", "draw", *(f"{name}_dim_{n}" for n in range(x.ndim - 2))], x)
                    for name, x in named.items()
                }
            )
            return dataset.assign_coords({n: np.arange(size) for n, size in dataset.sizes.items()})

        groups = {"posterior": self.draws, "sample_stats": self.sample_stats}
        return xr.DataTree.from_dict({name: group(x) for name, x in groups.items() if x})

    def to_netcdf(self, path: str | PathLike[str]) -> None:
        """For `arviz.from_netcdf`."""
        self.to_datatree().to_netcdf(path, engine="netcdf4")
