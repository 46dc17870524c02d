"""Bulletins of events and their picks that ObsPy reads: Nordic, ISF and NonLinLoc's .hyp."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from jaxseis.io._text import Source

if TYPE_CHECKING:
    from obspy import Catalog
    from obspy.core.event import Event

# ObsPy's name of each format, and the line with which an event starts.
_FORMATS = {
    "nordic": (
        "NORDIC",
        r"(?m)(?:\A|^ *\n)( [12]\d{3} [ \d]{4}[ F][ \d]{4} [ \d.]{4}.[LRD ].{57}[1 ]? *)$",
    ),
    "isf": ("IMS10BULLETIN", r"(?mi)^(event +\S+)"),
    "nlloc-hyp": ("NLLOC_HYP", r'(?m)^(NLLOC +"[^"]*" +")'),
}
FORMATS = tuple(_FORMATS)
_ISF = re.compile(r"(?mi)^DATA_TYPE BULLETIN (IMS1\.0|ISF)")


def detect(format: str, source: Source) -> bool:
    head = source.text[:20_000]
    if format == "isf":
        return bool(_ISF.search(head))
    return bool(re.match(_FORMATS[format][1], head.lstrip("\n")))


def _require_end(format: str, source: Source, starts: list[int]) -> None:
    ends = len(re.findall(r"(?m)^END_NLLOC", source.text))
    if format == "nlloc-hyp" and ends < len(starts):
        raise source.error("the last event has no END_NLLOC", "Is the file cut off?", starts[-1])
    if format == "isf" and not re.search(r"(?m)^STOP\s*$", source.text):
        raise source.error("it does not end in STOP", "Is the file cut off?", source.lines[-1][0])
    last = source.text.rsplit("\n", 1)[-1]
    if format == "nordic" and 0 < len(last.rstrip()) < 28:
        raise source.error("the line stops short", "Is the file cut off?", source.lines[-1][0])


def parsed_bulletin(source: Source, format: str) -> tuple["Catalog", list[int]]:
    """The events, and the line on which each starts."""
    from obspy import read_events

    name, start = _FORMATS[format]
    starts, line, place = [], 1, 0
    for match in re.finditer(start, source.text):
        line, place = line + source.text.count("\n", place, match.start(1)), match.start(1)
        starts.append(line)
    if not starts:
        raise source.error(f"it has no events in the {format} format")
    _require_end(format, source, starts)
    text = source.text
    if format == "nordic":
        # Editors trim the blanks by which the kind of a line is told.
        text = (
            "".join(line.ljust(80) + "\n" for line in text.strip("\n").split("\n"))
            + " " * 80
            + "\n"
        )
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            # One byte for each letter keeps the columns in their places.
            encoding = "latin-1" if format == "nordic" else "utf-8"
            (path := Path(folder, "bulletin")).write_text(text, encoding, errors="replace")
            options = {"skip_orphan": False} if format == "isf" else {}
            events = read_events(str(path), format=name, **options)
    except Exception as error:  # ObsPy raises plain exceptions.
        cause = str(error).split(". ")[0].strip() or type(error).__name__
        raise source.error(f"it is not a valid {format} file: {cause}") from None
    # ObsPy leaves out a pick or a value that it cannot read, with only a warning.
    for warning in said:
        if re.search(
            r"(?i)could not (convert|determine absolute)|skipping|will be ignored",
            cause := str(warning.message),
        ):
            raise source.error(f"it is not a valid {format} file: {' '.join(cause.split())[:200]}")
    if len(events) != len(starts):
        raise source.error(f"it has {len(starts)} events, of which {len(events)} could be read")
    for number, event in enumerate(events, 1):
        _name(event, format, number)
    return events, starts


def _name(event: "Event", format: str, number: int) -> None:
    """ObsPy makes up a random identifier where the file has none."""
    own = str(number)
    if format == "isf":
        own = event.resource_id.id.rsplit("/", 1)[-1]
    elif format == "nordic":
        own = getattr(event, "extra", {}).get("nordic_event_id", {}).get("value") or own
    event.extra = {"name": {"value": str(own).strip(), "namespace": "jaxseis"}}
