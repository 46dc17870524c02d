"""Writing tables as CSV."""

from os import PathLike
from typing import Any

import pandas as pd


def _as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running the cell as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def write_csv(path: str | PathLike[str], table: pd.DataFrame) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.reset_index(drop=table.index.nlevels == 1)
    for name, column in safe.items():
        if column.dtype.kind == "O":
            safe[name] = column.map(_as_text)
    if "time" in table and table["time"].dtype.kind == "f":  # Seconds since 1970 need more digits.
        safe["time"] = safe["time"].map(str, na_action="ignore")
    safe = safe.rename(columns=_as_text)
    safe.to_csv(path, index=False, float_format="%.8g")
