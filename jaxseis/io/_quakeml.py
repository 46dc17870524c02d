"""Catalogues that ObsPy reads: QuakeML, and the bulletins."""

import io
import re
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxseis.io._bulletins import parsed_bulletin
from jaxseis.io._events import ANGLES, COMPONENTS, RANGES, Found, Options, checked, from_tensor
from jaxseis.io._fields import fields_of
from jaxseis.io._text import Source

if TYPE_CHECKING:
    from obspy import Catalog
    from obspy.core.event import Event, Magnitude, Origin

_NAMES = ("time", "longitude", "latitude", "depth_km", "magnitude", *ANGLES, *COMPONENTS, "name")
_QUALITY = {"rms_s": "standard_error", "gap_deg": "azimuthal_gap", "phases": "used_phase_count"}
_MORE = (*_QUALITY, "horizontal_error_km", "depth_error_km", "magnitude_type")


def detect(source: Source) -> bool:
    return source.text.lstrip().startswith("<") and not re.match(
        r"(?i)\s*<(pre|html)>", source.text
    )


def parsed_xml(source: Source, kind: str) -> tuple[bytes, Any]:
    from lxml import etree

    # The text is decoded already, so a declared encoding no longer holds.
    content = re.sub(r"^\s*<\?xml[^>]*\?>", "", source.text).encode()
    try:
        root = etree.fromstring(content, etree.XMLParser(resolve_entities=False))
    except etree.XMLSyntaxError as error:
        raise source.error(
            f"the XML is broken or cut off: {error.msg}", line=error.lineno
        ) from None
    if etree.QName(root).localname.lower() != kind.lower():
        raise source.error(f"it is XML, but not {kind}", line=root.sourceline)
    return content, root


def parsed_events(source: Source, format: str) -> tuple["Catalog", list[int], list[str]]:
    """The events, and the line and the type of each."""
    from lxml import etree
    from obspy import read_events

    if format != "quakeml":
        events, lines = parsed_bulletin(source, format)
        return events, lines, [str(event.event_type or "") for event in events]
    root, lines, types = parsed_xml(source, "QuakeML")[1], [], []
    for element in root.iterfind("{*}eventParameters/{*}event"):
        lines.append(element.sourceline)
        types.append((element.findtext("{*}type") or "").strip())
        # Agencies write types that the standard lacks, and ObsPy drops such an event.
        for own in element.findall("{*}type"):
            element.remove(own)
    content = etree.tostring(root)
    try:
        with warnings.catch_warnings():
            # ObsPy replaces a bad value, or drops its event, with only a warning.
            warnings.filterwarnings("error", "Could not convert")
            events = read_events(io.BytesIO(content), format="QUAKEML")
    except Exception as error:  # ObsPy raises plain exceptions.
        raise source.error(f"it is not valid QuakeML: {str(error).split('. ')[0]}") from None
    if not lines or len(events) != len(lines):
        raise source.error(f"it has {len(lines)} events, of which {len(events)} could be read")
    return events, lines, types


def name_of(event: "Event") -> str:
    own = getattr(event, "extra", {}).get("name", {})
    return own["value"] if own.get("namespace") == "jaxseis" else str(event.resource_id or "")


def preferred(chosen: Any, others: list) -> Any:
    return chosen or (others[0] if others else None)


def magnitude_of(event: "Event", origin: "Origin | None") -> "Magnitude | None":
    """The preferred one, else the first of this origin, else the first."""
    own = [x for x in event.magnitudes if origin and x.origin_id == origin.resource_id]
    return preferred(event.preferred_magnitude(), own or event.magnitudes)


def _origin(event: Any, options: Options) -> Any:
    ranked = [origin for origin in (event.preferred_origin(), *event.origins) if origin]
    wanted = [origin for origin in ranked if (origin.origin_type == "centroid") == options.centroid]
    return preferred(None, wanted or ranked)


def _errors(origin: "Origin | None") -> tuple[float | None, float | None]:
    """Across and down, in m."""
    across = getattr(origin, "origin_uncertainty", None)
    sizes = (getattr(across, f"{kind}horizontal_uncertainty", None) for kind in ("", "max_"))
    down = getattr(getattr(origin, "depth_errors", None), "uncertainty", None)
    # Some agencies write -1 for an error that is not known.
    both = next((x for x in sizes if x is not None), None), down
    return tuple(None if x is None or x < 0 else x for x in both)  # type: ignore[return-value]


def _row(event: Any, options: Options) -> list[str]:
    origin = _origin(event, options)
    magnitude = magnitude_of(event, origin)
    mechanism = preferred(event.preferred_focal_mechanism(), event.focal_mechanisms)
    planes, plane = getattr(mechanism, "nodal_planes", None), None
    if planes:
        pair = [planes.nodal_plane_1, planes.nodal_plane_2]
        plane = pair[planes.preferred_plane == 2] or pair[0] or pair[1]
    tensor = getattr(getattr(mechanism, "moment_tensor", None), "tensor", None)
    depth = getattr(origin, "depth", None)
    values = [
        *(getattr(origin, name, None) for name in _NAMES[:3]),
        None if depth is None else depth / 1e3,
        getattr(magnitude, "mag", None),
        *(getattr(plane, name, None) for name in ANGLES),
        *(getattr(tensor, f"m_{name[1:]}", None) for name in COMPONENTS),
        name_of(event),
        *(getattr(getattr(origin, "quality", None), name, None) for name in _QUALITY.values()),
        *(None if metres is None else metres / 1e3 for metres in _errors(origin)),
        getattr(magnitude, "magnitude_type", None),
    ]
    return ["" if value is None else str(value) for value in values]


def read(source: Source, options: Options, format: str = "quakeml") -> Found:
    events, lines, types = parsed_events(source, format)
    fields = fields_of(source, _NAMES + _MORE, [_row(event, options) for event in events], lines)
    for name in _QUALITY:
        known = (fields[name].numbers() >= 0) & (fields[name].numbers() <= RANGES[name][1])
        fields[name] = replace(fields[name], cells=np.where(known, fields[name].cells, "").tolist())
    numbers = checked(fields)
    for name, derived in from_tensor(fields, 1.0).items():
        stated = numbers.get(name, np.asarray(derived))
        numbers[name] = np.where(np.isnan(stated), derived, stated)
    words = {"event_type": types, "magnitude_type": fields["magnitude_type"].cells}
    statuses = [getattr(_origin(event, options), "evaluation_status", None) for event in events]
    if rejected := statuses.count("rejected"):
        options.notes.append(f"The origins of {rejected} of its events are marked as rejected.")
        words["status"] = [str(status or "") for status in statuses]
    if deleted := types.count("not existing"):
        options.notes.append(f"{deleted} of its events are of the type 'not existing'.")
    return {
        "time": fields["time"].dates(),
        "name": fields["name"].cells,
        **{name: values for name, values in numbers.items() if np.isfinite(values).any()},
        **{name: values for name, values in words.items() if any(values)},
    }
