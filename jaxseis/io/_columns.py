"""Finding the columns of a small table by their usual names, and the units that follow them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxseis._errors import check_choice
from jaxseis.io._fields import Field, after, require_no_lost_clock
from jaxseis.io._table import plain_name, read_table
from jaxseis.io._text import Source

LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
TIMES = {"s": 1.0, "min": 60.0, "h": 3600.0}
PLACE = {"longitude": "longitude lon long lng", "latitude": "latitude lat"}
_UNITS = {
    spelling: spellings.split()[0]
    for spellings in (
        *("m meters metres meter metre masl m_asl m_a_s_l", "ft feet", "km kilometers kilometres"),
        *("cm centimeters centimetres", "mm millimeters millimetres", "deg degree degrees e n"),
        *("s sec secs second seconds", "min mins minute minutes", "h hr hrs hour hours"),
        *("utc gmt", "local lst ldt lst_ldt", "pa", "gpa", "dyne_cm2"),
        *("nm n_m", "dyne_cm dynecm dyn_cm dyncm"),
    )
    for spelling in spellings.split()
}
_GLUED = "km", "meters", "metres", "deg", "degree", "degrees", "utc", "nm", "dynecm", "dyncm"
Matcher = Callable[[str], tuple[str, int, str] | None]


@dataclass(frozen=True)
class Columns:
    """The `named` fields with the `units` in their headers, and `all` the fields."""

    source: Source
    named: dict[str, Field]
    units: dict[str, str]
    all: list[Field]

    def __contains__(self, name: str) -> bool:
        return name in self.named

    def __getitem__(self, name: str) -> Field:
        if name not in self.named:
            found = ", ".join(field.name for field in self.all)
            raise self.source.error(f"the table has no column {name}", f"It has: {found}.")
        return self.named[name]

    def size(self, name: str, sizes: Mapping[str, float], given: str | None, usual: str) -> float:
        """The size in SI of a column's unit: the header's, else the one given, else the usual."""
        stated = self.units.get(name, "")
        if given is not None:
            check_choice("unit", given, sizes)
        if stated and (stated not in sizes or given not in (None, stated)):
            wanted = given or " or ".join(sizes)
            raise self.source.error(f"the column {self[name].name!r} is not in {wanted}")
        return sizes[stated or given or usual]

    def unread(self) -> list[Field]:
        return [x for x in self.all if not any(x is own for own in self.named.values())]

    def dates(self, day_first: bool | None) -> np.ndarray:
        """From `time`, from `date`, or from a date and a time of day."""
        if "local" in self.units.values():
            raise self.source.error("its times are local", "Give them in UTC.")
        if "date" in self and "time" in self and self["time"].is_clock():
            return after(
                self["date"].dates(day_first).astype("M8[D]"), self["time"].seconds_of_day()
            )
        dates = self["date" if "date" in self and "time" not in self else "time"].dates(day_first)
        require_no_lost_clock(dates, self.unread())
        return dates

    def others(self, taken: Collection[str]) -> dict[str, Any]:
        """The columns with no known name, as numbers or as text."""
        return {
            field.name: field.numbers() if field.is_numeric() else field.cells
            for field in self.unread()
            if field.name not in taken
        }

    def filled(self, name: str, low: float, high: float, size: float = 1.0) -> np.ndarray:
        """In SI, as are the limits."""
        self[name].refuse(self[name].blank(), "but a number is needed")
        remedy = None if self.units.get(name) else f"Is it in another unit? Head it {name}_m, say."
        return size * self[name].numbers(low / size, high / size, remedy if size != 1 else None)


def splits(plain: str) -> list[tuple[str, str]]:
    """Each way to read a plain name as a stem and a unit."""
    # A short unit needs its separator, or "lats" and "dips" would pass.
    endings = [(f"_{spelling}", unit) for spelling, unit in _UNITS.items()]
    endings += [(spelling, _UNITS[spelling]) for spelling in _GLUED]
    return [(plain.removesuffix(end), unit) for end, unit in endings if plain.endswith(end)]


def matcher(spellings: Mapping[str, str], units: Collection[str] = _UNITS.values()) -> Matcher:
    """What tells a plain header's standard name, the rank of its spelling, and its unit."""
    meanings = {
        spelling.replace("_", ""): (name, rank)
        for name, words in spellings.items()
        for rank, spelling in enumerate(words.split())
    }

    def meaning(plain: str) -> tuple[str, int, str] | None:
        readings = [(plain, ""), *(x for x in splits(plain) if x[1] in units)]
        known = ((stem.replace("_", ""), unit) for stem, unit in readings)
        return next(((*meanings[stem], unit) for stem, unit in known if stem in meanings), None)

    return meaning


def read_columns(source: Source, spellings: Mapping[str, str]) -> Columns | None:
    """Of several columns for one name, the earliest spelling wins. None if there is no header."""
    meaning = matcher(spellings)
    fields = read_table(source, lambda plain: len(plain) < 60 and meaning(plain) is not None)
    if fields is None:
        return None
    best: dict[str, tuple[int, str, Field]] = {}
    for field in fields:
        if found := meaning(plain_name(field.name)):
            name, rank, unit = found
            if name in best and best[name][0] == rank:
                cause = f"two columns give {name}: {best[name][2].name!r} and {field.name!r}"
                raise source.error(cause, "Rename or remove one.")
            if name not in best or rank < best[name][0]:
                best[name] = rank, unit, field
    named, units = ({name: entry[at] for name, entry in best.items()} for at in (2, 1))
    return Columns(source, named, units, fields)  # type: ignore[arg-type]
