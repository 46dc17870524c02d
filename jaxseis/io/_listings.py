"""Catalogues that are rows with no header: those of the SCEDC, of CSEP and of hypoDD."""

import re
from dataclasses import dataclass, replace

import numpy as np

from jaxseis.io import _csv
from jaxseis.io._events import Found, Options, checked
from jaxseis.io._fields import Field, after, fields_of, split_rows, times_from_parts
from jaxseis.io._ndk import TIME
from jaxseis.io._text import Source
from jaxseis.io._times import unpacked

_NUMBER, _WHOLE = r"(\s+[-+]?\d*\.\d*)", r"(\s+-?\d+)"
_WHEN = rf"[12]\d{{3}}(\s+\d\d?){{4}}{_NUMBER}"
_TIME, _PLACE = " ".join(TIME), "latitude longitude depth_km"


@dataclass(frozen=True)
class Listing:
    """Rows of cells with these `names`, of which the first line matches the `pattern`."""

    pattern: str
    names: str


_SOUTHERN = Listing(rf"{_WHEN}{_WHOLE}{_NUMBER}{{4}}", f"{_TIME} name {_PLACE} magnitude")
_HYPODD = Listing(
    rf"\d+{_NUMBER}{{3}}(\s+\S+){{6}}\s+{_WHEN}{_NUMBER}",
    f"name {_PLACE} x_m y_m z_m x_error_m y_error_m z_error_m {_TIME} magnitude",
)
_LISTINGS = {
    "yhs": [
        Listing(
            rf"{_SOUTHERN.pattern}{_WHOLE}{{3}}(\s+[-\d.]+){{6}}\s+[A-F](\s.*)?",
            f"{_SOUTHERN.names} strike dip rake fault_plane_uncertainty "
            "auxiliary_plane_uncertainty polarities polarity_misfit ratios ratio_misfit quality",
        )
    ],
    "scsn-relocated": [Listing(rf"{_SOUTHERN.pattern}{_WHOLE}(\s+\S+){{11,}}", _SOUTHERN.names)],
    "hypodd": [
        Listing(
            rf"{_HYPODD.pattern}{_WHOLE}{{4}}{_NUMBER}{{2}}{_WHOLE}",
            f"{_HYPODD.names} cc_p_pairs cc_s_pairs ct_p_pairs ct_s_pairs cc_rms_s ct_rms_s "
            "cluster",
        ),
        Listing(_HYPODD.pattern + _WHOLE, f"{_HYPODD.names} cluster"),
        Listing(
            rf"[12]\d{{7}}\s+\d{{1,8}}{_NUMBER}{{7}}{_WHOLE}",
            f"date clock {_PLACE} magnitude horizontal_error_km depth_error_km rms_s name",
        ),
    ],
}
# These are tables that often lose their header.
_TABLES = {
    "scedc": [
        Listing(
            rf"\d{{4}}/\d\d/\d\d\s+\d\d:\d\d:[\d.]+\s+[a-z]{{2}}{reach}{_NUMBER}\s+\w"
            rf"{_NUMBER}{{3}}\s+\w{_WHOLE}{{3}}",
            f"date clock event_type {name} magnitude magnitude_type {_PLACE} quality name phases "
            "ngrm",
        )
        # Older files do not say whether an event is local, regional or distant.
        for reach, name in ((r"\s+[a-z]", "gt"), ("", ""))
    ],
    "csep": [
        Listing(
            r"([-+\d.e]+, ?){3}\d{4}-\d\d-\d\dT[\d:.]+, ?[-+\d.e]+, ?-?\d*, ?[^,]*",
            "longitude latitude magnitude time depth_km catalog_id name",
        )
    ],
}
FORMATS = *_LISTINGS, *_TABLES


def _listing(format: str, source: Source) -> Listing | None:
    own = (_LISTINGS | _TABLES)[format]
    return next((each for each in own if re.fullmatch(each.pattern, source.lines[0][1])), None)


def detect(format: str, source: Source) -> bool:
    return _listing(format, source) is not None


def _times(fields: dict[str, Field]) -> np.ndarray:
    if "clock" not in fields:
        return times_from_parts(*map(fields.pop, TIME))
    clock = fields.pop("clock")
    # hypoDD counts hundredths of a second, and writes no point.
    seconds = unpacked(clock.whole_numbers(0, 24e6) / 100)
    clock.refuse(np.isnan(seconds), "which is not hhmmssss")
    return after(fields.pop("date").dates(), seconds)


def read(format: str, source: Source, options: Options) -> Found:
    listing = _listing(format, source)
    if format in _TABLES and (listing or _csv.detect(source)):
        return _csv.read(
            source, replace(options, columns=listing.names.split() if listing else None)
        )
    if listing is None:
        raise source.error(f"the line is not in the {format} format", line=source.lines[0][0])
    width = len(source.lines[0][1].split())
    names = listing.names.split()
    names += [f"column {n + 1}" for n in range(len(names), width)]
    rows = split_rows(source, source.lines, width, f"this {format} file")
    fields = fields_of(source, names, rows, [number for number, _ in source.lines])
    found: Found = {"time": _times(fields), "name": fields.pop("name").cells, **checked(fields)}
    for name, column in fields.items():
        if name not in found:
            found[name] = column.numbers() if column.is_numeric() else column.cells
    if format == "yhs":
        spreads = [fields[name].numbers(0, 120) for name in names[14:16]]
        found["uncertainty_deg"] = np.mean(spreads, axis=0)
    for name in {"cc_rms_s", "ct_rms_s"} & found.keys():
        found[name] = np.where(fields[name].numbers() < 0, np.nan, found[name])
    return found
