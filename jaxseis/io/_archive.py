"""The picks of a HYPOINVERSE archive or phase file, in the Y2000 layout (Klein 2002)."""

import re

import numpy as np

from jaxseis.io._events import magnitudes
from jaxseis.io._fields import after, times_from_parts
from jaxseis.io._hypoinverse import Layout, fixed_fields, or_zero
from jaxseis.io._pick_table import PickColumns, events_of
from jaxseis.io._text import Source

_PICK = re.compile(r".{17}[12]\d{3}[ \d]{8}")
_HEADER = re.compile(r"[12]\d{3}[ \d]{7}\d(?:[ \d]|$)")
_STATION: Layout = {
    "station": (1, 5, 0),
    "network": (6, 7, 0),
    "channel": (10, 12, 0),
    "location": (112, 113, 0),
}
_MINUTE: Layout = {
    "year": (18, 21, 0),
    "month": (22, 23, 0),
    "day": (24, 25, 0),
    "hour": (26, 27, 0),
    "minute": (28, 29, 0),
}
# The columns of a phase's remark (with P's first motion), of its seconds and of its weight code.
_PHASES = {"P": ((14, 16), (30, 34, 2), 17), "S": ((47, 48), (42, 46, 2), 50)}


def detect(source: Source) -> bool:
    return any(_PICK.match(line) and "," not in line for _, line in source.lines[:5])


def _sorted_out(
    source: Source,
) -> tuple[list[tuple[int, str]], list[str], list[tuple[int, str]], list[int]]:
    """Each event's header and name, and the lines of stations with their events."""
    headers: list[tuple[int, str]] = []
    names: list[str] = []
    lines, owners, is_open = [], [], False
    for number, line in enumerate(source.text.rstrip("\n").split("\n"), 1):
        is_pick = bool(line[:4].strip() and _PICK.match(line))
        if line.startswith(("$", "#")):
            continue
        if not line[:4].strip():
            if len(line[:6].strip()) or _PICK.match(line.strip()):
                raise source.error(
                    "the line is out of its columns", "Remove the spaces before it.", number
                )
            if line.strip() and names:
                names[-1], is_open = line[62:72].strip() or names[-1], False
            # A blank line ends an event, unless headers tell where each starts.
            is_open = is_open and bool(headers[-1][1])
        elif is_pick or _HEADER.match(line):
            if not (is_pick and is_open):
                headers.append((number, "" if is_pick else line))
                names.append(headers[-1][1][136:146].strip())
            is_open = True
            if is_pick:
                lines.append((number, line))
                owners.append(len(names) - 1)
        else:
            raise source.error(
                "the line is neither a Y2000 pick nor an event's header",
                source.cut_off(number),
                number,
            )
    closed = re.search(r"(?m)^ {4}.*\S", source.text)
    if is_open and closed:
        raise source.error(
            "the last event has no closing line", "Is the file cut off?", headers[-1][0]
        )
    return headers, names, lines, owners


def read(source: Source) -> PickColumns:
    """A phase is there if it has a remark or a first motion. An amplitude alone is no pick."""
    headers, names, lines, owners = _sorted_out(source)
    codes, minute = fixed_fields(source, _STATION, lines), fixed_fields(source, _MINUTE, lines)
    start = times_from_parts(*map(or_zero, minute.values()))
    parts = []
    for phase, ((first, last), seconds, code) in _PHASES.items():
        rows = [at for at, (_, line) in enumerate(lines) if line[first - 1 : last].strip()]
        layout = {f"the {phase} time": seconds, f"the {phase} weight": (code, code, 0)}
        time, quality = fixed_fields(source, layout, [lines[at] for at in rows]).values()
        time.refuse(
            np.array([len(lines[at][1]) < seconds[1] for at in rows], bool), "and stops short"
        )
        arrival = after(start[rows], time.numbers(-100, 1000))
        parts.append(
            (
                np.array(rows, int),
                [phase] * len(rows),
                arrival,
                or_zero(quality).whole_numbers(0, 9),
            )
        )
    row, *rest = (np.concatenate(x) for x in zip(*parts, strict=True))
    order = np.argsort(row, kind="stable")
    event = np.array(owners, int)[row[order]]
    size = magnitudes(fixed_fields(source, {"magnitude": (148, 150, 2)}, headers)["magnitude"])
    labelled = np.array([bool(line[146:147].strip()) for _, line in headers], bool)
    return (
        {"event": events_of(names, event.tolist())}
        | {name: [x.cells[at] for at in row[order]] for name, x in codes.items()}
        | {name: x[order] for name, x in zip(("phase", "time", "quality"), rest, strict=True)}
        | {"magnitude": np.where(labelled | (size != 0), size, np.nan)[event]}
    )
