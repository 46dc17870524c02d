"""The posterior of the parameters that any models share."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import jax
import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from jaxseis import infer, plot
from jaxseis._errors import InputError
from jaxseis.infer._distributions import by_entry
from jaxseis.infer._room import require_memory
from jaxseis.jobs._config import ConfigFile, Number, Table, Times
from jaxseis.jobs._doubts import WARNING, warned
from jaxseis.jobs._job import Announce, Outcome, Record, Tables, records
from jaxseis.jobs._study.study import Study, StudyConfig
from jaxseis.jobs._wording import number, span
from jaxseis.plot._report import Section, new_figure, panels
from jaxseis.plot._waves import record_panels

_Steps = Annotated[Times, Field(ge=20, le=1_000_000)]
_MOST_SHOWN = 12


class PosteriorTable(Table):
    method: Literal["nuts", "laplace"] = "nuts"
    draws: _Steps = 1000
    starts: Annotated[Times, Field(le=1000)] | None = None
    warmup: _Steps | None = None
    chains: Annotated[Times, Field(le=1000)] | None = None
    target_acceptance: Annotated[Number, Field(gt=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        if self.method == "laplace" and (self.warmup or self.chains or self.target_acceptance):
            raise InputError("warmup, chains and target_acceptance are only for NUTS")
        return self


class PosteriorConfig(StudyConfig):
    posterior: PosteriorTable = PosteriorTable()


def _summary(found: infer.Posterior) -> pd.DataFrame:
    pooled = {name: x.reshape(-1, *x.shape[2:]) for name, x in found.draws.items()}
    columns = {"mode": found.mode}
    for name, statistic in (("mean", np.mean), ("median", np.median), ("sd", np.std)):
        columns[name] = {key: statistic(x, axis=0) for key, x in pooled.items()}
    for at, name in enumerate(("low", "high")):
        columns[name] = {key: ends[at] for key, ends in found.intervals().items()}
    if found.r_hat and found.effective_size:
        columns |= {"r_hat": found.r_hat, "effective_size": found.effective_size}
    table = pd.DataFrame({name: by_entry(values, 0) for name, values in columns.items()})
    table = table.loc[list(by_entry(found.draws, 2))]
    return table.astype(float).rename_axis("name").reset_index()


class PosteriorJob:
    schema: ClassVar = PosteriorConfig

    def __init__(self, file: ConfigFile) -> None:
        self.config = config = file.validate(self.schema)
        self.study, self.settings = Study(file, config, True), config.posterior
        self.priors = self.study.parameters()
        for name, row in config.parameters.items():
            if row.nodes is not None:
                with file.blame("parameters", name):
                    raise InputError(f"{name} is a grid, which is no prior", "Make it uniform.")
        count = sum(
            np.prod(getattr(prior, "shape", ()), dtype=int) for prior in self.priors.values()
        )
        with file.blame("posterior"):
            draws = self.settings.draws * (self.settings.chains or 4)
            require_memory(f"{draws:,} draws", 160.0 * draws * count, "Draw fewer.")

    def inputs(self) -> list[str]:
        return self.config.inputs()

    def plan(self) -> list[str]:
        count, settings = sum(len(model.observed) for model in self.study.models), self.settings
        how = (
            f"{settings.chains or 4} chains of NUTS, each"
            if settings.method == "nuts"
            else "Laplace's approximation,"
        )
        return [
            *self.study.describe("Prior of"),
            f"Fit {count:,} observations: {how} with {settings.draws:,} draws.",
        ]

    def run(self, announce: Announce) -> Outcome:
        study, settings = self.study, self.settings
        announce("Preparing the model")
        arrays = study.prepare(self.priors)
        announce("Fitting")
        found = (infer.nuts if settings.method == "nuts" else infer.laplace)(
            study.log_likelihood,
            self.priors,
            [model.rows for model in study.models],
            arrays,
            key=jax.random.key(self.config.seed),
            starts=settings.starts or max(model.starts for model in study.models),
            **settings.model_dump(exclude={"method", "starts"}, exclude_none=True),
        )
        ordered = {name: found.draws[name] for name in self.priors if name in found.draws}
        found = replace(found, draws=ordered)
        chain, draw = np.indices(next(iter(found.draws.values())).shape[:2])
        draws = by_entry({"chain": chain + 1, "draw": draw + 1} | found.draws, 2)
        tables = {"parameters": _summary(found)}
        tables["draws"] = pd.DataFrame({name: x.ravel() for name, x in draws.items()})
        best, doubts = study.checked(self.priors | found.mode), warned(found.warnings)
        for model, own in zip(study.models, arrays, strict=True):
            tables |= model.fitted(best, own)
            doubts += model.doubts(best, own, tables)
        results: Record = {"method": settings.method, "parameters": records(tables["parameters"])}
        results |= {
            "divergences": found.divergences,
            "warnings": [line.removeprefix(WARNING) for line in doubts],
        }
        results["log_evidence"] = found.log_evidence if np.isfinite(found.log_evidence) else None
        lines = [
            f"{row.name} = {number(row.median, '.4g')}, 95% from {span(row.low, row.high, '.4g')}"
            for row in tables["parameters"][:_MOST_SHOWN].itertuples()
        ]
        lines += [
            _health(results, tables["parameters"]),
            *doubts,
        ]
        return Outcome(self.plan() + lines, results, tables, {"posterior.nc": found.to_netcdf})

    @staticmethod
    def sections(results: Record, tables: Tables) -> list[Section]:
        table, draws = tables["parameters"], tables["draws"]
        shown = {name: draws[name].to_numpy() for name in table["name"][:_MOST_SHOWN]}
        corner = new_figure(*[min(1.5 * len(shown) + 2, 11)] * 2)
        plot.corner(corner, shown)
        rows = [
            {"Parameter": row["name"], "Median": number(row["median"], ".4g")}
            | {"95% interval": span(row["low"], row["high"], ".4g"), "SD": number(row["sd"], ".2g")}
            | (
                {"R-hat": f"{row['r_hat']:.3f}", "Effective draws": f"{row['effective_size']:.0f}"}
                if "r_hat" in row
                else {}
            )
            for row in table.to_dict("records")
        ]
        text = " ".join(
            [*results["warnings"], _health(results, table), "ArviZ opens posterior.nc."]
        )
        found = [Section("Posterior", text, rows, {"corner": corner})]
        if results["method"] == "nuts":
            figure = new_figure(1.7 * -(-len(shown) // 3) + 0.5)
            for ax, name in zip(panels(figure, len(shown), min(len(shown), 3)), shown, strict=True):
                plot.chain_traces(ax, shown[name].reshape(draws["chain"].max(), -1), name)
            found.append(
                Section("Chains", "They should all look alike.", figures={"chains": figure})
            )
        return found + _fits(tables)


def _health(results: Record, table: pd.DataFrame) -> str:
    if results["method"] == "laplace":
        return "These are the draws of a Gaussian about the mode."
    return (
        f"R-hat is at most {table['r_hat'].max():.3f}, with {table['effective_size'].min():.0f} "
        f"effective draws or more, and {results['divergences']} divergences."
    )


def _fits(tables: Tables) -> list[Section]:
    figures = {}
    if (samples := tables.get("records")) is not None:
        names = list(samples.groupby("gauge")["name"].first())
        figures["records"] = record_panels(samples, names, observed="observed_m", made="fitted_m")
    if (stations := tables.get("stations")) is not None:
        axes = [name for name in ("east", "north", "up") if f"{name}_m" in stations]
        figures["stations"] = new_figure(3.6, 3.5 * len(axes))
        for ax, name in zip(panels(figures["stations"], len(axes), len(axes)), axes, strict=True):
            error = stations.get(f"{name}_error_m")
            ax.errorbar(stations[f"fitted_{name}_m"], stations[f"{name}_m"], error, fmt=".")
            ax.axline((0, 0), slope=1, color="0.6", lw=0.8)
            ax.set(xlabel="Computed (m)", ylabel="Observed (m)", title=name.title())
    return [Section("The fit at the mode", figures=figures)] if figures else []
