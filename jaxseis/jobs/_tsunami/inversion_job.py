"""Slip from tsunami records, with its errors and resolution; and one fault by gradient."""

import hashlib
from functools import partial
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxseis import io, tsunami
from jaxseis._errors import InputError, check_choice
from jaxseis.core import Elastic, magnitude_from_moment
from jaxseis.core._units import in_config, in_units
from jaxseis.io._run_tables import subfault_table
from jaxseis.jobs._config import ConfigFile, input_path
from jaxseis.jobs._doubts import variance_reduction
from jaxseis.jobs._job import Announce, Outcome, Record, Tables, plain, records
from jaxseis.jobs._tsunami import inversion_report
from jaxseis.jobs._tsunami.gauges import describe_gauges
from jaxseis.jobs._tsunami.inversion_config import FaultFitTable, InversionConfig, SlipTable
from jaxseis.jobs._tsunami.relief import describe_basin
from jaxseis.tsunami._fault_fit import ranges_about
from jaxseis.tsunami._greens import Clock
from jaxseis.tsunami._slip import check_settings
from jaxseis.tsunami._system import check_records, weights_of
from jaxseis.tsunami._uplift import ground_of


def _intervals(fit: tsunami.FaultFit) -> pd.DataFrame:
    assert fit.solution is not None
    best, rows = fit.solution.parameters | fit.solution.derived, []
    for name, ends in fit.intervals().items():
        key, size = in_config(name, fit.solution.units[name])
        rows += [(key, *np.divide([float(best[name]), *ends], size))] * (name != "height_noise")
    return pd.DataFrame(rows, columns=["name", "best", "low", "high"])


class InversionJob:
    schema: ClassVar = InversionConfig
    sections = staticmethod(inversion_report.sections)

    def __init__(self, file: ConfigFile) -> None:
        self.config = config = file.validate(self.schema)
        self.file, self.basin = file, config.relief.basin(file)
        with file.blame("source"):
            self.source = config.source.read(self.basin)
        with file.blame("gauges"):
            self.gauges = config.gauges.in_basin(self.basin)
        self.places = self.gauges["longitude"].to_numpy(), self.gauges["latitude"].to_numpy()
        self.records = config.records.read(file, list(self.gauges["name"]))
        with file.blame("records"):
            check_records(self.records, len(self.gauges))
            weights_of(self.records, config.inversion.equalise)
        with file.blame("inversion"):
            self._check_inversion(config.inversion)
        with file.blame("greens"):
            self.duration = max(record.time[-1] for record in self.records)
            self.clock = Clock.of(
                self.basin, self.duration, config.greens.step_s, config.greens.interval_s
            )
            self.saved = None
            if config.greens.path is not None:
                self.saved = io.read_greens(input_path(config.greens.path), label=self._label())
                check_records(self.records, len(self.gauges), self.saved.time[-1])
        with file.blame("fault_fit"):
            if config.fault_fit is not None:
                ground_of(self.basin, config.fault_fit.fault(), config.source.coupling)
                ranges_about(config.fault_fit.fault()[0], config.fault_fit.ranges())

    def _check_inversion(self, settings: SlipTable) -> None:
        for name in settings.keep:
            check_choice("gauge", name, list(self.gauges["name"]))
        if settings.windows > 1 and settings.window_s is None:
            raise InputError("several windows need window_s")
        options = settings.smoothing, settings.windows, settings.window_s
        check_settings(self.source.subfaults, self.records, *options)
        free = sum(
            record.weight > 0 and record.name not in settings.keep for record in self.records
        )
        if settings.jackknife and free < 2:
            raise InputError(
                "a jackknife needs two or more gauges that may be left out",
                "Set jackknife to false.",
            )

    def _label(self) -> str:
        """All that the Green's functions depend on, but for their length."""
        config, shape = self.config, self.source.subfaults.replace(slip=1.0, delay=None, rise=None)
        settings = (
            config.greens.model_dump(exclude={"path"}),
            config.source.model_dump(
                include={"poisson", "slope", "kajiura", "reach_km", "samples"}
            ),
        )
        axes = [axis for pair in self.basin.axes for axis in pair]
        digest = hashlib.sha256(repr((settings, config.relief.edges, config.relief.ocean)).encode())
        for array in (*axes, *self.basin.depths, *jax.tree.leaves(shape), *self.places):
            digest.update(np.asarray(array, np.float32).tobytes())
        return digest.hexdigest()

    def plan(self) -> list[str]:
        count, samples = len(self.source.names), sum(len(record.time) for record in self.records)
        notes: dict[str, list[str]] = {}
        for record in self.records:
            for note in record.notes:
                notes.setdefault(note, []).append(record.name)
        runs = f"{min(count, len(self.gauges))} runs of {self.duration / 3600:.1f} hours"
        runs = "saved ones" if self.saved else f"{runs}, in steps of {self.clock.step:.3g} s"
        return [
            *describe_basin(self.basin, self.config.relief.path),
            *describe_gauges(self.gauges),
            *(f"{', '.join(names)}: {note}" for note, names in notes.items()),
            *self.source.notes,
            f"{count} subfaults and {samples:,} samples. Green's functions: {runs}.",
        ]

    def _physics(self) -> dict[str, Any]:
        options = self.config.greens.model_dump(include={"coriolis", "dispersion"})
        return options | {"coupling": self.config.source.coupling, "step": self.clock.step}

    def _greens(self) -> tsunami.Greens:
        subfaults = self.source.subfaults
        if self.saved is not None:
            return self.saved.with_timing(subfaults.delay, subfaults.rise)
        return tsunami.greens(
            self.basin,
            subfaults,
            *self.places,
            self.duration,
            interval=self.clock.interval,
            **self._physics(),
        )

    def _record_tables(self, made: dict[str, list[np.ndarray]]) -> Tables:
        parts, rows = [], []
        for number, record in enumerate(self.records):
            columns = {"gauge": number + 1, "time_s": record.time, "observed_m": record.height}
            parts.append(pd.DataFrame(columns | {name: x[number] for name, x in made.items()}))
            explained = variance_reduction(record.height, made["synthetic_m"][number])
            row = {
                "weight": record.weight,
                "pressure": record.pressure,
                "samples": len(record.time),
            }
            rows.append(row | {"variance_reduction": explained if record.height.any() else np.nan})
        return {
            "records": pd.concat(parts, ignore_index=True),
            "gauges": self.gauges.join(pd.DataFrame(rows)),
        }

    def _slip_tables(self, fit: tsunami.SlipFit, key: Any) -> tuple[Record, Tables]:
        settings, names = self.config.inversion, self.source.names
        subfaults = subfault_table(self.source.subfaults.replace(slip=fit.slip)).assign(
            name=names, unseen=fit.unseen
        )
        results = plain(moment_nm=fit.moment, magnitude=fit.magnitude if fit.moment > 0 else np.nan)
        results |= in_units(fit, "variance_reduction", "rms_m", "smoothing")
        tables = {"subfaults": subfaults}
        if settings.window_s is not None:
            tables["windows"] = subfault_table(fit.subfaults).assign(name=names * settings.windows)
        if fit.cross_validation is not None:
            tables["smoothing"] = pd.DataFrame(
                dict(zip(("weight", "missed"), fit.cross_validation, strict=True))
            )
        if settings.jackknife:
            spread = fit.jackknife(settings.keep)
            subfaults["error_m"] = spread.error
            (subfaults["low_m"], subfaults["high_m"]), moments = spread.intervals()
            results |= {
                "moment_error_nm": spread.moment_error,
                "moment_interval_nm": moments.tolist(),
                "scale": spread.scale,
                "keep": settings.keep,
            }
            left_out = self.gauges["name"].to_numpy()[spread.left_out].repeat(len(names))
            tables["jackknife"] = pd.DataFrame(
                {
                    "left_out": left_out,
                    "name": names * len(spread.slips),
                    "slip_m": spread.slips.ravel(),
                }
            )
        if settings.checkerboard:
            board = fit.checkerboard(settings.checkerboard, key)
            subfaults["checkerboard_m"], subfaults["recovered_m"] = board.given, board.recovered
            results |= plain(checkerboard_correlation=board.correlation)
        return results, tables

    def _one_fault(
        self, settings: FaultFitTable, key: Any
    ) -> tuple[tsunami.FaultFit, pd.DataFrame]:
        medium = Elastic(np.mean((self.source.medium or Elastic()).shear_modulus))
        options: dict[str, Any] = {
            "medium": medium,
            "ranges": settings.ranges(),
            "starts": settings.starts,
            "equalise": self.config.inversion.equalise,
        }
        with self.file.blame("fault_fit"):
            fit = tsunami.fit_fault(
                self.basin,
                settings.fault(),
                self.places[0],
                self.places[1],
                self.records,
                key,
                **options,
                **self._physics(),
            )
        sizes = magnitude_from_moment(np.asarray(fit.rivals.moment(medium), float))
        return fit, subfault_table(fit.rivals).assign(
            magnitude=sizes, variance_reduction=fit.rival_variance_reduction
        )

    def run(self, announce: Announce) -> Outcome:
        config, settings = self.config, self.config.inversion
        board_key, fault_key = jax.random.split(jax.random.key(config.seed))
        announce("Green's functions")
        greens = self._greens()
        announce("Inverting")
        options = settings.model_dump(include={"non_negative", "smoothing", "equalise", "windows"})
        with self.file.blame("inversion"):
            fit = tsunami.invert_slip(
                greens,
                self.records,
                window_length=settings.window_s,
                medium=self.source.medium,
                **options,
            )
            results, tables = self._slip_tables(fit, board_key)
        made = {"synthetic_m": fit.synthetic}
        if config.fault_fit is not None:
            announce("Fitting one fault, which first compiles for up to a minute")
            one, tables["faults"] = self._one_fault(config.fault_fit, fault_key)
            made["one_fault_m"] = one.synthetic
            results["fault"] = records(tables["faults"])[0] | {
                "converged": one.converged,
                "at_bound": one.at_bound,
            }
            tables["fault_intervals"] = _intervals(one)
        tables |= self._record_tables(made)
        results |= {name: records(tables[name]) for name in ("subfaults", "gauges")}
        lines = [*self.plan(), *inversion_report.headlines(results, tables)]
        files: Record = {"greens.nc": partial(io.write_greens, greens=greens, label=self._label())}
        return Outcome(lines, results, tables, files)
