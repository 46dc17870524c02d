"""The one reader of tables with a header: delimited text, or a workbook's first sheet."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import date, time
from itertools import takewhile, zip_longest
from zipfile import ZipFile

from jaxseis.io._fields import Field, decimal_marks
from jaxseis.io._text import COMMENT, Source

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 200  # lines

_UNITS = {"", "km", "m", "deg", "degree", "degrees", "n", "e", "s", "utc", "nm", "n_m", "dyne_cm"}
_UNITS |= {"cm", "mm", "ft", "min", "h", "mw", "ml", "km_s", "m_s"}
_NUMERIC = re.compile(r"[-+]?[\d.][-+\d.:/eETZ]*")
_SUMMARY = re.compile(r"((grand )?totals?|sum|average|mean|median):?", re.IGNORECASE)
_NOTE = re.compile(r"[^\W\d][^\d:]*: .*")
_NAMES = re.compile(r".*(name|id|event|station|code|number)|sta|site|gauge|no|nr|n")
_UNSAVED_FORMULA = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)

Row = tuple[int, list[str]]


def plain_name(header: str) -> str:
    """A header as lower-case words joined by underscores: "Depth (km)" gives "depth_km"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", header)
    return re.sub(r"[\W_]+", "_", spaced.lower()).strip("_")


def is_workbook(source: Source) -> bool:
    return source.content.startswith(b"PK\x03\x04")


def _cell_text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def _workbook_rows(source: Source) -> list[Row]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles, not values.
            sheet = load_workbook(io.BytesIO(source.content), data_only=True).worksheets[0]
            rows = list(sheet.iter_rows(values_only=True))
        with ZipFile(io.BytesIO(source.content)) as parts:
            first = min(x for x in parts.namelist() if re.search(r"worksheets/[^/]+\.xml$", x))
            unsaved = _UNSAVED_FORMULA.search(parts.read(first))
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        remedy = "Unpack it, or save it again as .xlsx or CSV."
        raise source.error(f"it is not a readable .xlsx workbook ({error})", remedy) from None
    if unsaved:
        cause = f"the formula in column {unsaved[1].decode()} has no saved value"
        raise source.error(cause, "Open the workbook and save it again.", int(unsaved[2]))
    return [(number, [_cell_text(cell) for cell in row]) for number, row in enumerate(rows, 1)]


def _refuse_hashed_names(source: Source, lines: list[str], first: int, delimiter: str) -> None:
    """In a table that leads with names, a whole row behind # may be an event called "#7"."""
    if _NAMES.fullmatch(plain_name(lines[0].split(delimiter)[0])):
        for number, line in enumerate(lines[1:], first + 1):
            whole = line.count(delimiter) == lines[0].count(delimiter) and line != lines[0]
            if whole and re.match(r"#\S", line):
                remedy = "Delete the line if it is a comment, or put the name in quotes."
                raise source.error(
                    "the row may be a comment, or have a name with #", remedy, number
                )


def _text_rows(source: Source, lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    """From the header on. `first` is the header's line number."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
        lines[0] = re.sub(r" +(?=[(\[])", "", lines[0])
    kept = [lines[0].lstrip("#% "), *("" if COMMENT.match(line) else line for line in lines[1:])]
    _refuse_hashed_names(source, lines, first, delimiter)
    if any('"' in line for line in kept):
        # The strict reader catches a stray quote, but takes no padding after a closing one.
        padded = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        kept = [padded.sub('"', line) for line in kept]
    ended = (line + "\n" for line in kept)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = first
    try:
        for cells in reader:
            yield number, [cell.strip() for cell in cells]
            number = first + reader.line_num
    except csv.Error as error:
        remedy = "Look for a quotation mark that is not closed."
        raise source.error(
            f"the row cannot be split into cells ({error})", remedy, number
        ) from None


def _is_data(line: str) -> bool:
    words = [word for word in re.split(r'[\s,;|"]+', line) if word]
    numbers = sum(bool(_NUMERIC.fullmatch(word)) for word in words)
    return (
        not line.lstrip().startswith(("#", "%"))
        and numbers >= 3
        and not re.fullmatch(r"\D{4,}((19|20)\d\d\W*)+", line)  # A title with years.
        and numbers > min(len(words) / 2, 5)
    )


def _rows_from_header(source: Source, knows: Callable[[str], bool]) -> Iterable[Row] | None:
    """The header is the line above the first data with the most known names, two at least."""

    def score(cells: Iterable[str]) -> int:
        # A name that ends in a separator was split at the wrong one.
        return sum(knows(plain_name(cell)) and not cell.endswith(_DELIMITERS[:2]) for cell in cells)

    if is_workbook(source):
        rows = _workbook_rows(source)
        top = takewhile(lambda row: not _is_data(" ".join(row[1])), rows[:_HEADER_WITHIN])
        best, place = max(((score(row), -at) for at, (_, row) in enumerate(top)), default=(0, 0))
        return rows[-place:] if best >= 2 else None
    lines = source.text.split("\n")
    head = takewhile(lambda line: not _is_data(line), (x[:20_000] for x in lines[:_HEADER_WITHIN]))
    scores = [
        (score(line.split(None if delimiter == " " else delimiter)), -which, -at)
        for at, line in enumerate(head)
        for which, delimiter in enumerate(_DELIMITERS)
    ]
    best, which, place = max(scores, default=(0, 0, 0))
    return _text_rows(source, lines[-place:], 1 - place, _DELIMITERS[-which]) if best >= 2 else None


def has_header(source: Source, knows: Callable[[str], bool]) -> bool:
    """A comment counts as a header only if it has as many cells as the row below it."""
    rows = iter(_rows_from_header(source, knows) or [])
    top, header = next(rows, (0, []))
    if not header or not source.text.split("\n", top)[top - 1].startswith(("#", "%")):
        return bool(header)
    return len(header) == len(next((cells for _, cells in rows if any(cells)), header))


def _with_unit(name: str, unit: str) -> str:
    plain = plain_name(unit)
    return (
        f"{name} {unit}".strip() if plain and not plain_name(name).endswith(f"_{plain}") else name
    )


def _parted_by_commas(source: Source, top: int, header: list[str]) -> bool:
    return source.text.split("\n", top)[top - 1].count(",") > "".join(header).count(",")


def read_table(source: Source, knows: Callable[[str], bool]) -> list[Field] | None:
    """The columns under the header, or None if there is no header.

    `knows` tells the names that mark a header. Titles above it, blank rows, lines that start with
    # and repeats of the header are passed over. A row of units under the header joins it.
    """
    found = _rows_from_header(source, knows)
    if found is None:
        return None
    (top, header), *rest = found
    rows = [
        (number, cells) for number, cells in rest if "".join(cells).strip("-") and cells != header
    ]
    if (
        rows
        and {plain_name(cell) for cell in rows[0][1]} <= _UNITS
        and any(map(plain_name, rows[0][1]))
    ):
        units = zip_longest(header, rows.pop(0)[1], fillvalue="")
        header = [_with_unit(name, unit) for name, unit in units]
    if not rows:
        raise source.error("there are no rows under the header", line=top)
    if _SUMMARY.fullmatch(first := next(filter(None, rows[-1][1]))):
        raise source.error(
            f"the last row is headed {first!r}, and so is no data", "Delete it.", rows[-1][0]
        )
    if _NOTE.fullmatch(first) and sum(map(bool, rows[-1][1])) == 1:
        raise source.error("the last row is a note, and no data", "Delete it.", rows[-1][0])
    width = len(header)
    while not header[width - 1]:
        width -= 1
    for number, cells in rows:
        if len(cells) < width or any(cells[len(header) :]):
            cause = f"the row has {len(cells)} cells, but the header on line {top} has {width}"
            remedy = (
                "Is the file cut off?"
                if len(cells) < width
                else "Quote cells that hold the separator."
            )
            raise source.error(cause, remedy, number)
        cells += [""] * (len(header) - len(cells))
    numbers = [number for number, _ in rows]
    columns = list(zip(*(cells for _, cells in rows), strict=False))
    marks = set().union(*map(decimal_marks, columns))
    if is_workbook(source) or (not marks and _parted_by_commas(source, top, header)):
        marks.add(".")
    return [
        Field(source, name or f"column {place}", cells, numbers, marks)
        for place, (name, cells) in enumerate(zip(header, columns, strict=False), 1)
        if name or any(cells)
    ]
