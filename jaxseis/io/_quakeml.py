"""QuakeML, through ObsPy."""

import io
import re
import warnings
from typing import Any

import numpy as np

from jaxseis.io._events import ANGLES, COMPONENTS, Columns, Options, checked, from_tensor
from jaxseis.io._fields import fields_of
from jaxseis.io._text import Source

_NAMES = ("time", "longitude", "latitude", "depth_km", "magnitude", *ANGLES, *COMPONENTS, "name")


def detect(source: Source) -> bool:
    return source.text.lstrip().startswith("<")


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


def parsed_events(source: Source) -> Any:
    from obspy import read_events

    content, root = parsed_xml(source, "QuakeML")
    lines = [element.sourceline for element in root.iterfind("{*}eventParameters/{*}event")]
    try:
        with warnings.catch_warnings():
            # ObsPy replaces a bad value, or drops its event, with only a warning.
            warnings.filterwarnings("error", "Could not convert|Event type")
            events = read_events(io.BytesIO(content), format="QUAKEML")
    except Exception as error:  # ObsPy raises plain exceptions.
        raise source.error(f"it is not valid QuakeML: {str(error).split('. ')[0]}") from None
    if not lines or len(events) != len(lines):
        raise source.error(f"it has {len(lines)} events, of which {len(events)} could be read")
    return events, lines


def preferred(chosen: Any, others: list) -> Any:
    return chosen or (others[0] if others else None)


def _origin(event: Any, options: Options) -> Any:
    ranked = [origin for origin in (event.preferred_origin(), *event.origins) if origin]
    wanted = [origin for origin in ranked if (origin.origin_type == "centroid") == options.centroid]
    return preferred(None, wanted or ranked)


def _row(event: Any, options: Options) -> list[str]:
    origin = _origin(event, options)
    magnitude = preferred(event.preferred_magnitude(), event.magnitudes)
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
        event.resource_id and event.resource_id.id,
    ]
    return ["" if value is None else str(value) for value in values]


def read(source: Source, options: Options) -> Columns:
    events, lines = parsed_events(source)
    fields = fields_of(source, _NAMES, [_row(event, options) for event in events], lines)
    columns: Columns = {
        "time": fields["time"].dates(),
        **checked(fields),
        "name": fields["name"].cells,
    }
    for name, derived in from_tensor(fields, 1.0).items():
        stated: Any = columns.get(name, derived)
        columns[name] = np.where(np.isnan(stated), derived, stated)
    return {
        name: c for name, c in columns.items() if name in ("time", "name") or np.isfinite(c).any()
    }
