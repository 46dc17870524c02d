"""Select the events, drop aftershock sequences that differ, segment, and invert."""

from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxseis import stress
from jaxseis._errors import InputError
from jaxseis.core import Mechanism, select
from jaxseis.jobs._config import ConfigFile
from jaxseis.jobs._doubts import warned
from jaxseis.jobs._events import Events, require_column, with_mechanisms
from jaxseis.jobs._job import Announce, Outcome, Tables, records
from jaxseis.jobs._stress import report, tables
from jaxseis.jobs._stress.config import SequenceTable, StressConfig
from jaxseis.jobs._stress.ordering import Ordering
from jaxseis.jobs._stress.wording import headlines, zone_name
from jaxseis.stress._events import prepare
from jaxseis.stress._invert import compile_misfits_ahead, event_misfits
from jaxseis.stress._segmentation import check_layout


def _mechanisms(events: pd.DataFrame) -> Mechanism:
    return jax.device_get(Mechanism.from_catalog(events))


def _data(events: pd.DataFrame) -> dict[str, Any]:
    return {"weights": events["weight"].to_numpy(), "known": events["known"].to_numpy()}


def _problem(events: pd.DataFrame) -> stress.MechanismProblem:
    return stress.MechanismProblem(_mechanisms(events), **_data(events))


def _inside(zone: pd.DataFrame, sequence: SequenceTable) -> pd.Series:
    return (zone["time"] >= sequence.start) & (zone["time"] < sequence.end)


class StressJob:
    schema: ClassVar = StressConfig
    sections = staticmethod(report.sections)
    compile_ahead = staticmethod(compile_misfits_ahead)

    def __init__(self, file: ConfigFile) -> None:
        self.file, self.config = file, file.validate(self.schema)
        known = self.config.inversion.known_planes
        order = getattr(self.config.segmentation, "order", None)
        timed = bool(self.config.sequences) or order == "time"
        events = with_mechanisms(file, self.config.catalog, self.config.selection, known, timed)
        self.events, self.counts = events.rows, events.counts
        self.zones = [self._zone(number) for number in range(len(self.config.sequences))]
        if self.config.inversion.monte_carlo:
            with file.blame("inversion", "monte_carlo"):
                self._errors(self.events)
        self.ordering, self.references = None, []
        if (settings := self.config.segmentation) is not None:
            for number, reference in enumerate(settings.references or []):
                with file.blame("segmentation", "references", number):
                    self.references.append(reference.model())
            with file.blame("segmentation"):
                self.ordering = Ordering(settings)
                position, places = self.ordering.of(self.events), self.ordering.boundaries()
                check_layout(np.sort(position), places, settings.min_events, settings.windows)

    def _zone(self, number: int) -> pd.DataFrame:
        """The events of all times in a sequence's region, in order of time."""
        sequence = self.config.sequences[number]
        with self.file.blame("sequences", number):
            if sequence.reference is not None:
                sequence.reference.model()
            zone = select(self.events, **sequence.region())
            require_column(zone, "time", "testing a sequence")
            prepare(_mechanisms(zone), **_data(zone))
            if not 2 <= _inside(zone, sequence).sum() <= len(zone) - 3:
                counts = f"{_inside(zone, sequence).sum()} of the {len(zone)} in its region"
                raise InputError(f"too few events to compare: the sequence holds {counts}")
        return zone.sort_values("time", kind="stable")

    def _errors(self, events: pd.DataFrame) -> Any:
        if self.config.inversion.mechanism_error_deg is not None:
            return self.config.inversion.mechanism_error_deg
        if "uncertainty_deg" not in events:
            cause = "Monte Carlo needs the error of the mechanisms, and the catalogue gives none"
            raise InputError(cause, "Set mechanism_error_deg.")
        return require_column(events, "uncertainty_deg", "Monte Carlo")

    def plan(self) -> list[str]:
        inversion, segmentation = self.config.inversion, self.config.segmentation
        lines = Events(self.events, self.counts).describe(self.config.catalog.path)
        for sequence, zone in zip(self.config.sequences, self.zones, strict=True):
            count = _inside(zone, sequence).sum()
            lines.append(f"Test {sequence.name} ({count} events), and remove it if it differs.")
        if segmentation is not None and self.ordering is not None:
            given = self.ordering.boundaries()
            lines.append(
                f"Order by {segmentation.order}; "
                + ("search for boundaries" if given is None else f"test {len(given)} boundaries")
                + f" with {len(self.references) or 'six default'} references"
                + f" and {len(segmentation.windows)} sizes of moving window."
            )
        lines.append(
            f"Invert all events{' and each segment' if segmentation else ''} by the "
            f"{inversion.method} method, with {inversion.bootstrap} resamples and "
            f"{inversion.monte_carlo} Monte Carlo draws."
        )
        return lines

    def _remove_sequences(self, announce: Announce) -> tuple[pd.DataFrame, Tables]:
        events, tests = self.events, []
        for sequence, zone in zip(self.config.sequences, self.zones, strict=True):
            announce(f"Testing {sequence.name}")
            if sequence.reference is None:
                misfits = _problem(zone).solve().predicted
            else:
                model, known = sequence.reference.model(), zone["known"].to_numpy()
                misfits = event_misfits(model, _mechanisms(zone), known)[0]
            span = sequence.start, sequence.end
            test = stress.compare_sequence(
                misfits, zone["time"], *span, significance=sequence.significance
            )
            inside = _inside(zone, sequence)
            tests.append(tables.TestedSequence(sequence.name, zone, misfits, inside, test))
            if test.differs:
                events = events.drop(zone.index[inside], errors="ignore")
        return events, tables.of_sequences(tests)

    def _settings(self, events: pd.DataFrame) -> dict[str, Any]:
        inversion = self.config.inversion
        return {"method": inversion.method, "friction": inversion.friction, **_data(events)}

    def _segment(self, events: pd.DataFrame, key: jax.Array) -> stress.Segmentation:
        settings = self.config.segmentation
        assert settings is not None and self.ordering is not None
        with self.file.blame("segmentation"):
            return stress.segment(
                _mechanisms(events),
                self.ordering.of(events),
                key,
                references=self.references or None,
                boundaries=self.ordering.boundaries(),
                **settings.model_dump(
                    include={"significance", "min_events", "windows", "split_at"}
                ),
                **self._settings(events),
            )

    def _scatter(self, events: pd.DataFrame, key: jax.Array) -> dict[str, stress.Ensemble]:
        inversion = self.config.inversion
        mechanisms, settings = _mechanisms(events), self._settings(events)
        resample_key, error_key = jax.random.split(key)
        found = {}
        if inversion.bootstrap:
            found["bootstrap"] = stress.bootstrap(
                mechanisms, resample_key, inversion.bootstrap, **settings
            )
        if inversion.monte_carlo:
            draws = self._errors(events), error_key, inversion.monte_carlo
            found["monte_carlo"] = stress.monte_carlo(mechanisms, *draws, **settings)
        return found

    def run(self, announce: Announce) -> Outcome:
        search_key, scatter_key = jax.random.split(jax.random.key(self.config.seed))
        events, found = self._remove_sequences(announce)
        counts = self.counts | ({"sequences": len(events)} if self.zones else {})
        parts, own = [], self.config.inversion
        if self.ordering is not None:
            announce("Segmenting")
            segmentation = self._segment(events, search_key)
            events = tables.with_segments(events, segmentation, self.ordering)
            found |= tables.of_segmentation(segmentation, self.ordering)
            for each in segmentation.segments * (len(segmentation.segments) > 1):
                members = events.iloc[each.start : each.end]
                parts.append((members, _problem(members)._solution(each.inversion, own.method)))

        announce("Inverting all events")
        whole = _problem(events).solve(
            method=own.method, friction=own.friction, prove_within=own.prove_within_deg
        )
        zones = []
        for number, (members, solution) in enumerate([(events, whole), *parts]):
            announce(f"Uncertainty of {f'segment {number}' if number else 'the whole'}")
            scatter = self._scatter(members, jax.random.fold_in(scatter_key, number))
            zones.append(tables.Zone(members, solution, scatter))
        found |= tables.of_zones(zones)

        results: dict[str, Any] = {"method": self.config.inversion.method, "selection": counts}
        results |= {
            name: records(found.get(name))
            for name in ("models", "rivals", "boundaries", "sequences")
        }
        lines = headlines(results, self.ordering is not None)
        for row, zone in zip(results["models"], zones, strict=True):
            lines += warned(zone.solution.warnings, zone_name(row))
        return Outcome(lines, results, found)
