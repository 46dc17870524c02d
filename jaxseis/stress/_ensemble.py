"""Sets of stress models, and the intervals that they span."""

from dataclasses import dataclass

import equinox as eqx
import jax
import numpy as np

from jaxseis.core._arrays import require
from jaxseis.stress._model import StressModel


@dataclass(frozen=True)
class Intervals:
    """For each axis the half-angle of a cone about it, in degrees; for the rest, (low, high).

    `shmax` is written about the central model's, so it may pass 0° or 180°.
    """

    sigma1: float
    sigma2: float
    sigma3: float
    ratio: tuple[float, float]
    shmax: tuple[float, float]
    a_phi: tuple[float, float]


class Ensemble(eqx.Module):
    """Stress models, with the mean misfit or the friction of each where the method gives one."""

    models: StressModel
    misfit: np.ndarray | None = None
    friction: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.models)

    def intervals(self, centre: StressModel, level: float = 0.95) -> Intervals:
        """What holds this fraction of the models. A level of 1 gives the full extent."""
        require("level", level, lambda x: (x > 0) & (x <= 1), "above 0 and at most 1")
        require("the number of models", len(self), lambda x: x > 0, "positive")
        models, centre = jax.device_get((self.models, centre))
        cosines = np.abs((models.axes * centre.axes).sum(axis=-1))
        cones = np.quantile(np.degrees(np.arccos(np.minimum(cosines, 1))), level, axis=0)
        middle = float(centre.shmax)
        shmax = (models.shmax - middle + 90) % 180 - 90 + middle

        def central(values: object) -> tuple[float, float]:
            low, high = np.quantile(np.asarray(values), [(1 - level) / 2, (1 + level) / 2])
            return float(low), float(high)

        ranges = central(models.ratio), central(shmax), central(models.a_phi)
        return Intervals(float(cones[0]), float(cones[1]), float(cones[2]), *ranges)
