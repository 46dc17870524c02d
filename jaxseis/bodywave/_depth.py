"""The depth of a point source, from the ringing that a wrong one leaves in its time function."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.bodywave._deconvolve import deconvolve
from jaxseis.bodywave._records import Records
from jaxseis.bodywave._structure import Structure
from jaxseis.core._arrays import doubles
from jaxseis.core._mechanism import Mechanism
from jaxseis.core._tracing import host_only


@dataclass(frozen=True)
class DepthScan:
    """For each `depth`: the traces' own time functions, their `ringing`, and the joint `misfit`.

    A moment rate cannot be negative, so ringing is the share of a function's sum of squares that
    lies below zero, averaged over the traces.
    """

    depth: np.ndarray
    time: np.ndarray
    station_rate: np.ndarray
    ringing: np.ndarray
    misfit: np.ndarray

    @property
    def best(self) -> float:
        """The depth that rings least."""
        return float(self.depth[self.ringing.argmin()])


@host_only
def scan_depths(
    records: Records,
    source: Mechanism | ArrayLike,
    depths: ArrayLike,
    *,
    duration: float | None = None,
    damping: float = 0.1,
    structure: Structure | None = None,
) -> DepthScan:
    """Deconvolve at each depth, free of sign (Christensen & Ruff 1985).

    Too great a depth rings strongly, and too small a one only a little. Leave the `duration` well
    beyond the rupture's, so that the ringing has room.
    """
    if not (depths := np.ravel(doubles(depths))).size:
        raise InputError("there is no depth to scan")
    found = [
        deconvolve(records, source, depth, duration=duration, damping=damping, structure=structure)
        for depth in depths
    ]
    rates = np.array([each.station_rate for each in found])
    shares = (np.minimum(rates, 0) ** 2).sum(axis=-1) / (rates**2).sum(axis=-1)
    ringing, misfit = shares[:, records.weight > 0].mean(axis=1), [each.misfit for each in found]
    return DepthScan(depths, found[0].time, rates, ringing, np.array(misfit))
