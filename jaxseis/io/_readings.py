"""A record of how each table was understood, which `jaxseis check` prints."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

Values = np.ndarray | Sequence[str]


@dataclass(frozen=True)
class Use:
    """The `headers` of the columns that gave these `values`, which are in this `unit`."""

    headers: tuple[str, ...]
    unit: str
    values: Values


def _shown(value: object) -> str:
    if isinstance(value, np.datetime64):
        return (
            str(np.datetime_as_string(value, "ms")).removesuffix(".000").removesuffix("T00:00:00")
        )
    return f"{value:.8g}" if isinstance(value, float) else repr(str(value)[:30])


def _summary(values: Values) -> str:
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fM":
        return f"first {_shown(values[0])}, {len(set(values)):,} different"
    known = values[~pd.isna(values)]
    if not len(known):
        return "no values"
    gaps = f", {len(values) - len(known):,} missing" * (len(known) < len(values))
    return f"first {_shown(known[0])}, from {_shown(known.min())} to {_shown(known.max())}{gaps}"


@dataclass
class Reading:
    """`notes` tell of what was odd in the file. `left_out` are the headers of unused columns."""

    path: Path
    format: str = "a table"
    uses: dict[str, Use] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def describe(self) -> list[str]:
        lines, width = (
            [f"{self.path} is read as {self.format}:"],
            max(map(len, self.uses), default=0),
        )
        for name, use in self.uses.items():
            parts = [" and ".join(map(repr, use.headers)), use.unit and f"in {use.unit}"]
            source = ", ".join(filter(None, parts))
            lines.append(f"  {name:{width}}  {source}{': ' * bool(source)}{_summary(use.values)}")
        if self.left_out:
            lines.append(f"  Left out: {', '.join(map(repr, self.left_out))}.")
        return lines


_READINGS: ContextVar[list[Reading] | None] = ContextVar("readings", default=None)


@contextmanager
def recorded() -> Iterator[list[Reading]]:
    """Gathers the readings of the tables that are read in the block."""
    readings: list[Reading] = []
    token = _READINGS.set(readings)
    try:
        yield readings
    finally:
        _READINGS.reset(token)


def record(reading: Reading) -> None:
    if (readings := _READINGS.get()) is not None:
        readings.append(reading)


def noted(table: pd.DataFrame, notes: Sequence[str]) -> pd.DataFrame:
    if notes:
        table.attrs["notes"] = tuple(notes)
    return table


def record_format(path: Path, format: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> None:
    """For a format that fixes its columns. Their names give their units."""
    if _READINGS.get() is not None:
        uses = {str(name): Use((), "", column.to_numpy()) for name, column in table.items()}
        record(Reading(path, f"the {format} format", uses, notes=list(notes)))
