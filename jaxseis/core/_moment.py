"""Seismic moment and moment magnitude, by the IASPEI standard: Mw = (log10 M0 − 9.1) / 1.5."""

from typing import Any

from jaxseis.core._arrays import namespace

NEWTON_METRES_PER_DYNE_CM = 1e-7


def magnitude_from_moment(moment: Any) -> Any:
    """Mw from a moment in N·m."""
    return (namespace(moment).log10(moment) - 9.1) / 1.5


def moment_from_magnitude(magnitude: Any) -> Any:
    """The moment in N·m from Mw."""
    return 10.0 ** (1.5 * namespace(magnitude).asarray(magnitude) + 9.1)
