"""The tables of a surface-wave config."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from jaxseis import io, modes
from jaxseis._errors import InputError
from jaxseis.jobs._config import (
    AboveGround,
    ColumnNames,
    InputFile,
    JobConfig,
    NotNegative,
    Number,
    OneOrMore,
    Positive,
    Positives,
    Resamples,
    Table,
    input_path,
    listed,
)
from jaxseis.jobs._modes.earth import EarthTable, ModesTable
from jaxseis.jobs._seismograms import EventTable, WaveformsTable
from jaxseis.modes._maps import is_fundamental
from jaxseis.modes._moments import VELOCITIES

HalfDuration = Annotated[NotNegative, Field(le=1000)]


class LongPeriodsTable(WaveformsTable):
    orbits: Annotated[list[str], BeforeValidator(listed)] = ["R1", "R2"]
    window_s: tuple[Number, Number] | None = None
    group_velocities_km_per_s: tuple[Positive, Positive] | None = None
    source_duration_s: NotNegative = 0.0
    step_s: Positive = 10.0
    low_pass_periods_s: tuple[Positive, Positive] = (150.0, 45.0)

    def records(self, origin: tuple[np.datetime64, float, float, float]) -> modes.Records:
        """In order of azimuth."""
        speeds = self.group_velocities_km_per_s
        options: dict[str, Any] = self.model_dump(include={"orbits", "clip", "skip_bad"}) | {
            "window": self.window_s,
            "velocities": speeds and (1e3 * speeds[0], 1e3 * speeds[1]),
            "duration": self.source_duration_s,
            "step": self.step_s,
            "instrument": self.common_instrument(self.step_s, 0.002),
            "filter": modes.low_pass(*self.low_pass_periods_s),
        }
        records = modes.cut(self.traces(), *origin, **options)
        return self.weighted(records[np.argsort(records.azimuth, kind="stable")])


class MapTable(Table):
    path: InputFile
    period_s: Positive
    wave: Literal["rayleigh", "love"] = "rayleigh"
    absolute: bool = False
    columns: ColumnNames | None = None

    def read(self, catalogue: modes.Modes | None) -> modes.PhaseMap:
        """With no catalogue, whole velocities are only checked, against a usual one."""
        velocity = 4500.0
        if self.absolute and catalogue is not None:
            own = catalogue[
                is_fundamental(catalogue) & (catalogue.toroidal == (self.wave == "love"))
            ]
            if not len(own) or not own.frequency[0] <= 1 / self.period_s <= own.frequency[-1]:
                raise InputError(
                    f"the modes have no {self.wave.title()} wave of {self.period_s:g} s"
                )
            velocity = np.interp(1 / self.period_s, own.frequency, own.phase_velocity)
        given = {"velocity": velocity} if self.absolute else {}
        return io.read_phase_map(
            input_path(self.path), self.period_s, self.wave, **given, columns=self.columns
        )


class MomentsTable(Table):
    subfaults: InputFile | None = None
    reference: str | None = None
    columns: ColumnNames | None = None
    above_ground: AboveGround = "refuse"
    along_km: OneOrMore[Number] | None = None
    velocities_km_per_s: Positives = [x / 1e3 for x in VELOCITIES]
    half_duration_s: HalfDuration = 0.0
    non_negative: bool = False
    bootstrap: Resamples = 200

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.subfaults is None) == (self.along_km is None):
            raise InputError("give either subfaults or along_km")
        return self

    def subevents(self, event: EventTable) -> tuple[modes.Subevents, list[str]]:
        if self.subfaults is not None:
            options = self.model_dump(include={"reference", "columns", "above_ground"})
            table = io.read_subfaults(input_path(self.subfaults), **options)
            return modes.Subevents.from_subfaults(table.subfaults), list(table.names)
        along = 1e3 * np.array(self.along_km)
        found = modes.Subevents.along_strike(event.origin()[1:], event.mechanism(), along)
        return found, [str(number + 1) for number in range(len(found))]


class TensorTable(Table):
    depths_km: OneOrMore[Number] | None = None
    delays_s: OneOrMore[Number] = [0.0]
    half_duration_s: HalfDuration = 0.0
    constraint: Literal["deviatoric", "none", "no-vertical-shear"] = "deviatoric"
    bootstrap: Resamples = 200


class SurfaceWaveConfig(JobConfig):
    event: EventTable
    waveforms: LongPeriodsTable
    earth: OneOrMore[EarthTable]
    modes: ModesTable = ModesTable()
    maps: list[MapTable] = []
    moments: MomentsTable | None = None
    tensor: TensorTable | None = None

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if self.moments is None and self.tensor is None:
            raise InputError("there is nothing to invert for", "Add [moments] or [tensor].")
        if len(self.earth) > 1 and any(table.absolute for table in self.maps):
            raise InputError("absolute maps take one Earth model", "Run each model on its own.")
        if len({table.name for table in self.earth}) < len(self.earth):
            raise InputError("two Earth models have the same name")
        return self
