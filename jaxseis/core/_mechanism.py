"""Focal mechanisms."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, column_remedy
from jaxseis.core._arrays import (
    broadcast,
    floats,
    is_traced,
    namespace,
    reals,
    require_finite,
    require_range,
)
from jaxseis.core._batch import Batch
from jaxseis.core._orientation import plane_angles, plane_vectors, rotate
from jaxseis.core._tensors import double_couple, outer

# Room for rounding, and for a finite difference at the end of a range. Degrees.
ANGLE_SLACK = 0.01

if TYPE_CHECKING:
    import pandas as pd


class Mechanism(Batch):
    """Double couples, each given by one nodal plane: degrees, after Aki & Richards."""

    strike: Float[Array, "*batch"]
    dip: Float[Array, "*batch"]
    rake: Float[Array, "*batch"]

    def __init__(self, strike: ArrayLike, dip: ArrayLike, rake: ArrayLike) -> None:
        self.strike, self.dip, self.rake = broadcast(strike=strike, dip=dip, rake=rake)
        require_range("strike", self.strike, -720, 720)
        require_range("dip", self.dip, 0, 90, ANGLE_SLACK)
        require_range("rake", self.rake, -720, 720)

    @classmethod
    def from_catalog(cls, catalog: "pd.DataFrame") -> Self:
        """From the `strike`, `dip` and `rake` columns of a table."""
        missing = [name for name in ("strike", "dip", "rake") if name not in catalog]
        if missing:
            cause = f"the catalogue has no {' or '.join(missing)}, so no mechanisms"
            raise InputError(cause, column_remedy(missing[0], list(catalog)))
        return cls(catalog["strike"], catalog["dip"], catalog["rake"])

    @classmethod
    def from_vectors(cls, normal: ArrayLike, slip: ArrayLike) -> Self:
        """From a plane's normal, and the slip of the wall that it points into."""
        return cls(*plane_angles(reals(normal), reals(slip)))

    @classmethod
    def from_moment_tensor(cls, tensor: ArrayLike) -> Self:
        """The best double couple of a moment tensor, given by its less steep plane.

        Parameters
        ----------
        tensor : array_like, shape (..., 3, 3)
            Symmetric, east, north and up, in any unit. One that is zero or isotropic has no double
            couple. It is refused, or gives NaN if it is traced.

        Returns
        -------
        Mechanism
            Of shape (...).
        """
        require_finite("tensor", tensor)
        if (tensor := reals(tensor)).shape[-2:] != (3, 3):
            raise InputError(f"tensor has shape {tensor.shape}, but must end in (3, 3)")
        xp, size = namespace(tensor), abs(tensor).max(axis=(-2, -1))
        pressure = tensor[..., :1, :1] * np.eye(3, dtype=tensor.dtype)
        sheared = abs(tensor - pressure).max(axis=(-2, -1)) > 8 * np.finfo(tensor.dtype).eps * size
        if not is_traced(sheared) and not sheared.all():
            place = f"[{', '.join(map(str, np.argwhere(~sheared)[0]))}]" * bool(sheared.ndim)
            raise InputError(f"tensor{place} is zero or isotropic, and so has no double couple")
        angles = plane_angles(*double_couple(tensor))
        return cls(*(xp.where(sheared, angle, np.nan) for angle in angles))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.strike.shape

    @property
    def normal(self) -> Float[Array, "*batch 3"]:
        """The unit normal, into the hanging wall."""
        return plane_vectors(self.strike, self.dip, self.rake)[0]

    @property
    def slip(self) -> Float[Array, "*batch 3"]:
        """The direction in which the hanging wall moves."""
        return plane_vectors(self.strike, self.dip, self.rake)[1]

    @property
    def p_axis(self) -> Float[Array, "*batch 3"]:
        return (self.normal - self.slip) * 0.5**0.5

    @property
    def t_axis(self) -> Float[Array, "*batch 3"]:
        return (self.normal + self.slip) * 0.5**0.5

    @property
    def b_axis(self) -> Float[Array, "*batch 3"]:
        return namespace(self.dip).cross(self.normal, self.slip)

    @property
    def moment_tensor(self) -> Float[Array, "*batch 3 3"]:
        """For a scalar moment of 1."""
        return outer(self.normal, self.slip) + outer(self.slip, self.normal)

    def auxiliary(self) -> Self:
        """The same double couples, given by their other nodal plane."""
        return self.from_vectors(self.slip, self.normal)

    def rotate(self, matrix: ArrayLike) -> Self:
        """Turned by a rotation matrix."""
        matrix = reals(matrix)
        return self.from_vectors(rotate(matrix, self.normal), rotate(matrix, self.slip))


def as_tensor(source: Any) -> Array:
    tensor = source.moment_tensor if isinstance(source, Mechanism) else floats(source)
    if tensor.shape[-2:] != (3, 3):
        raise InputError("the source must be a Mechanism, or a 3 × 3 moment tensor")
    require_finite("the moment tensor", tensor)
    return tensor


def angles(planes: Any, prefix: str = "") -> dict[str, Any]:
    """The strike, dip and rake of mechanisms or faults, by name."""
    return {prefix + name: getattr(planes, name) for name in ("strike", "dip", "rake")}
