"""A job's events, with a count of those that each step leaves."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxseis._errors import InputError
from jaxseis.io._slip_model import SlipModel
from jaxseis.jobs._catalog import SelectionTable
from jaxseis.plot._report import Section

_PLACE = ["longitude", "latitude", "depth_km"]


@dataclass(frozen=True, eq=False)
class Events:
    rows: pd.DataFrame
    counts: dict[str, int]

    @classmethod
    def selected(cls, catalog: pd.DataFrame, selection: SelectionTable) -> Self:
        rows = selection.apply(catalog)
        return cls(rows.assign(row=rows.index + 1), dict(rows.attrs["selection"]))

    def keep(self, reason: str, wanted: Any) -> Self:
        """`reason` completes "the events that are"."""
        if not np.any(wanted):
            raise InputError(f"none of the {len(self.rows)} selected events is {reason}")
        if np.all(wanted):
            return self
        return type(self)(self.rows[wanted], self.counts | {reason: int(np.sum(wanted))})

    def assign(self, **columns: Any) -> Self:
        return type(self)(self.rows.assign(**columns), self.counts)

    def placed(self, model: SlipModel) -> Self:
        """Those in the half-space, with their place in the model's frame."""
        if missing := [name for name in _PLACE if name not in self.rows]:
            raise InputError(f"the catalogue has no {' or '.join(missing)}, so no hypocentres")
        events = self.keep("located", self.rows[_PLACE].notna().all(axis=1))
        events = events.keep("at a depth of 0 or more", events.rows["depth_km"] >= 0)
        east, north = model.projection.to_local(events.rows["longitude"], events.rows["latitude"])
        return events.assign(east_km=east / 1e3, north_km=north / 1e3)

    @property
    def places(self) -> np.ndarray:
        """East, north and depth in m, as three rows."""
        return 1e3 * self.rows[["east_km", "north_km", "depth_km"]].to_numpy(float).T

    def describe(self, path: str) -> list[str]:
        left = ", ".join(f"{count} after {name}" for name, count in list(self.counts.items())[1:])
        read = f"Read {self.counts['catalogue']} events from {path}."
        return [read, f"Select: {left}."] if left else [read]

    @property
    def headline(self) -> str:
        return f"{len(self.rows)} of {self.counts['catalogue']} events used"


def selection_section(counts: dict[str, int]) -> Section:
    rows = [{"Criterion": name, "Events left": str(count)} for name, count in counts.items()]
    return Section("Selection", table=rows)
