"""The response in the header of an AH seismogram."""

import re
from collections.abc import Mapping

import numpy as np

from jaxseis._errors import InputError
from jaxseis.core._instrument import Instrument

_MOTIONS = {"disp": "displacement", "vel": "velocity", "acc": "acceleration"}


def response_of(header: Mapping[str, Mapping]) -> Instrument | None:
    """From ObsPy's `stats.ah`. None if it has no poles."""
    site, comment = header["station"], str(header["record"].get("comment", ""))
    zeros, poles = (np.array(site.get(name, []), complex) for name in ("zeros", "poles"))
    if not len(poles) or not (gain := site["gain"] * site["normalization"]):
        return None
    stated = re.search(r"(?i)\b(disp|vel|acc)\w* \(m\b", comment)
    # Displacement is the rule, but files with a seismometer's velocity response are common too.
    if not stated and np.sum(zeros == 0) - np.sum(poles == 0) < 3:
        cause = "the AH header does not say whether the input is displacement or velocity"
        raise InputError(cause, "Give the response in a file of its own.")
    motion = _MOTIONS[stated[1].lower()] if stated else "displacement"
    return Instrument.ground(motion) * Instrument(zeros, poles, gain)


def holds_counts(header: Mapping[str, Mapping], data: np.ndarray) -> bool:
    """Programs leave the response in the header of a record from which they have removed it."""
    history = f"{header['record'].get('log', '')} {header['record'].get('comment', '')}"
    return bool(len(data) and np.ptp(data) >= 2) and not re.search(
        "(?i)deconv|correct|remov", history
    )
