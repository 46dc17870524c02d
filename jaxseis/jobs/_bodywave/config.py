"""The tables of a bodywave config."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jaxseis import bodywave
from jaxseis._errors import InputError
from jaxseis.core import Instrument
from jaxseis.core._units import to_si
from jaxseis.jobs._config import (
    Angle,
    InputFiles,
    JobConfig,
    NotNegative,
    Number,
    Positive,
    Positives,
    Resamples,
    Table,
    Times,
)
from jaxseis.jobs._seismograms import EventTable, WaveformsTable, require_corner

_MOST_NODES = 500


class PWavesTable(WaveformsTable):
    window_s: tuple[Number, Number] = (-10.0, 120.0)
    step_s: Positive = 1.0
    low_pass_hz: Positive | None = None
    use_picks: bool = False
    delays_s: dict[str, Number] = {}
    ends_s: dict[str, Positive] = {}
    diffracted: bool = False
    model: str = "ak135"

    def alignment(self) -> dict[str, Any]:
        require_corner(self.low_pass_hz, self.step_s)
        if (self.high_pass_hz or 0) >= (self.low_pass_hz or np.inf):
            raise InputError("high_pass_hz must be below low_pass_hz")
        own = self.common_instrument(self.step_s, 0.005)
        return self.model_dump(include={"use_picks", "diffracted", "model", "clip", "skip_bad"}) | {
            "window": self.window_s,
            "step": self.step_s,
            "instrument": own * Instrument.butterworth(None, self.low_pass_hz),
        }

    def records(self, origin: tuple[np.datetime64, float, float, float]) -> bodywave.Records:
        """In order of azimuth."""
        options: dict[str, Any] = self.alignment() | {
            "delays": self.kept(self.delays_s),
            "ends": self.kept(self.ends_s),
        }
        records = bodywave.align(self.traces(), *origin, **options)
        return self.weighted(records[np.argsort(records.rays.azimuth, kind="stable")])


class StructureTable(Table):
    model: str | None = None
    vp_km_per_s: Positives | None = None
    vs_km_per_s: Positives | None = None
    density_kg_m3: Positives | None = None
    tops_km: list[NotNegative] | None = None
    water_depth_km: NotNegative = 0.0
    t_star_s: NotNegative = 1.0
    receiver_vp_km_per_s: Positive | None = None
    receiver_vs_km_per_s: Positive | None = None
    receiver_density_kg_m3: Positive | None = None

    def structure(self) -> bodywave.Structure:
        given = to_si(self.model_dump(exclude_none=True, exclude={"model"}))
        if self.model is None:
            return bodywave.Structure(**given)
        if given.keys() & {"vp", "vs", "density", "tops"}:
            raise InputError("the structure has both a model and layers", "Give one or the other.")
        return bodywave.Structure.from_model(self.model, **given)


class DeconvolutionTable(Table):
    duration_s: Positive | None = None
    damping: Positive = 0.1
    non_negative: bool = True
    depth_km: NotNegative | None = None
    depths_km: Positives | None = None


class EmpiricalTable(Table):
    event: EventTable
    paths: Annotated[InputFiles, Field(min_length=1)]
    delays_s: dict[str, Number] = {}
    moment_nm: Positive | None = None


class FeatureTable(Table):
    name: str
    feature: Literal["rise", "peak", "truncation", "centroid"] | None = None
    window_s: tuple[Number, Number] | None = None
    times_s: dict[str, Number] = {}
    since: str | None = None
    toward_deg: Angle | None = None

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if self.feature is None and not self.times_s:
            raise InputError("it needs a feature to pick, or times_s")
        return self


class SubeventsTable(Table):
    along_km: tuple[Number, Number]
    down_km: tuple[Number, Number]
    spacing_km: Positive = 20.0
    depths_km: Positives | None = None
    tau1_s: Positives
    tau2_s: Positives
    count: Annotated[Times, Field(le=1000)] = 30
    duration_s: Positive | None = None
    max_velocity_km_per_s: Positive | None = None
    refine: bool = True
    bootstrap: Resamples = 100

    def grid(self) -> list[np.ndarray]:
        """Along and down in m, at whole spacings from the hypocentre."""
        axes = []
        for name in ("along_km", "down_km"):
            low, high = np.divide(getattr(self, name), self.spacing_km)
            first, last = np.ceil(low - 1e-9), np.floor(high + 1e-9)
            if not 0 <= last - first < _MOST_NODES:
                raise InputError(f"{name} must rise, and hold 1 to {_MOST_NODES} grid points")
            axes.append(1e3 * self.spacing_km * np.arange(first, last + 1))
        return axes

    def pairs(self) -> np.ndarray:
        pairs = [(a, b) for a in self.tau1_s for b in self.tau2_s if a <= b]
        if not pairs:
            raise InputError("every tau1_s is longer than every tau2_s", "tau1_s is the rise time.")
        return np.transpose(pairs)

    def limits(self) -> dict[str, Any]:
        return to_si(self.model_dump(include={"count", "duration_s", "max_velocity_km_per_s"}))


class SizeTable(Table):
    length_km: Positive | None = None
    width_km: Positive | None = None
    moment_nm: Positive | None = None
    shear_modulus_gpa: Positive = 30.0
    plate_rate_cm_per_year: Positive | None = None
    interval_years: Positive | None = None
    rupture_velocity_km_per_s: Positives | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for pair in (("length_km", "width_km"), ("plate_rate_cm_per_year", "interval_years")):
            if sum(self.has(*pair)) == 1:
                raise InputError(f"{' and '.join(pair)} go together", "Give both or neither.")
        if self.interval_years and not self.length_km:
            raise InputError("the coupling needs length_km and width_km")
        return self


class BodyWaveConfig(JobConfig):
    event: EventTable
    waveforms: PWavesTable
    structure: StructureTable = StructureTable()
    deconvolution: DeconvolutionTable = DeconvolutionTable()
    empirical: EmpiricalTable | None = None
    directivity: list[FeatureTable] = []
    subevents: SubeventsTable | None = None
    size: SizeTable = SizeTable()
