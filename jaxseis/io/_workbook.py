"""The first sheet of an .xlsx workbook, as rows of text."""

import io
import re
import warnings
from datetime import date, time
from zipfile import ZipFile

from jaxseis.io._text import Source

_UNSAVED_FORMULA = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)

Row = tuple[int, list[str]]


def is_workbook(source: Source) -> bool:
    return source.content.startswith(b"PK\x03\x04")


def _cell_text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def workbook_rows(source: Source) -> list[Row]:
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
