"""Teleseismic P waves of subevents, for the shared solvers."""

from typing import ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Array

from jaxseis._errors import InputError
from jaxseis.bodywave._greens import Path, as_path, checked_depth
from jaxseis.bodywave._rays import DEEPEST
from jaxseis.bodywave._records import Records
from jaxseis.bodywave._structure import Structure
from jaxseis.bodywave._subevents import Subevents, require_one_plane, synthetics
from jaxseis.core._mechanism import Mechanism
from jaxseis.core._sampling import Sampling
from jaxseis.infer._noise import Errors
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import Problem
from jaxseis.infer._traces import MOMENT, magnitude_of, plane_at, plane_parameters, samples_of

_FIELDS = {
    "moment": ("N m", 0),
    "onset": ("s",),
    "along": ("m",),
    "down": ("m",),
    "tau1": ("s", 0),
    "tau2": ("s", 0),
}


class RecordProblem(Problem):
    """P waves, against those of subevents on one plane.

    Its parameters are `strike`, `dip` and `rake` in degrees, `hypocentre_depth` in m, and the
    fields of `Subevents`: `moment`, `onset`, `along`, `down`, `tau1` and `tau2`. Those are arrays
    if there are several subevents. Each is by default held at the value given here. It derives
    `magnitude`. Its rows are the samples that are used, trace after trace.

    Parameters
    ----------
    records : Records
        Diffracted traces have no true size, and must have a weight of 0.
    subevents : Subevents (subevents,)
    mechanism : Mechanism
        Its given plane is the fault.
    depth : float
        Of the hypocentre, in m.
    structure : Structure, optional
    errors : Errors, optional
        By default they are independent, and their scale `p_noise` is fitted, in the unit of the
        records. A correlation is over the time within a trace. Real records need one.
    """

    observed: Array
    errors: Errors
    _places: Array
    _first: tuple[Subevents, Mechanism, Array]
    _path: Path
    _sampling: Sampling = eqx.field(static=True)
    name: ClassVar[str] = "p_waves"
    starts: ClassVar[int] = 16

    def __init__(
        self,
        records: Records,
        subevents: Subevents,
        mechanism: Mechanism,
        depth: float,
        *,
        structure: Structure | None = None,
        errors: Errors | None = None,
    ) -> None:
        require_one_plane(mechanism)
        if not isinstance(subevents, Subevents) or len(subevents.shape) != 1:
            raise InputError("this takes the Subevents of one earthquake")
        if shadow := list(np.array(records.names)[records.rays.diffracted & (records.weight > 0)]):
            cause = f"diffracted P has no true size, and {', '.join(shadow)} have it"
            raise InputError(cause, "Leave them out, or give them a weight of 0.")
        self.observed, self.errors, self._places = samples_of(
            records, records.data, errors or Errors("p_noise")
        )
        self._path, self._sampling = (
            as_path(records.rays, structure, records.instrument),
            records._sampling,
        )
        self._first = subevents, mechanism, checked_depth(depth, self._path.structure)

    @property
    def model_parameters(self) -> dict[str, Parameter]:
        subevents, mechanism, depth = self._first
        found = plane_parameters(mechanism) | {
            "hypocentre_depth": Parameter("m", 0, DEEPEST, default=depth)
        }
        shape = subevents.shape if len(subevents) > 1 else ()
        for name, about in _FIELDS.items():
            own = getattr(subevents, name).reshape(shape)
            found[name] = Parameter(*about, default=own, shape=shape, linear=name == "moment")  # type: ignore[arg-type]
        return found

    @property
    def derived_parameters(self) -> dict[str, Parameter]:
        return MOMENT

    @property
    def _work(self) -> int:
        return self.rows * len(self._first[0])

    def predict(self, parameters: Named) -> Array:
        """Each sample, in the unit of the records."""
        values, (rays, structure, instrument), clock = (
            self.complete(parameters),
            self._path,
            self._sampling,
        )
        source = (
            Subevents(*(values[name] for name in _FIELDS)),
            plane_at(values),
            values["hypocentre_depth"],
        )
        settings: dict = {"structure": structure, "instrument": instrument}
        made = synthetics(*source, rays, clock.step, clock.samples, start=clock.start, **settings)
        return made.ravel()[self._places]

    def derived(self, parameters: Named) -> dict[str, Array]:
        return magnitude_of(self.complete(parameters)["moment"].sum())
