"""What the jobs ask of a model."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, PyTree

from jaxseis._errors import InputError
from jaxseis.jobs._catalog import SelectionTable
from jaxseis.jobs._config import ConfigFile
from jaxseis.jobs._job import Tables
from jaxseis.jobs._models.config import ModelsConfig
from jaxseis.jobs._models.source import Source
from jaxseis.jobs._sequence import MainshockTable, Sequence

Values = Mapping[str, Any]


class Parameter(NamedTuple):
    """The config must give one whose `value` is None. Beyond its ends the model has no answer."""

    value: Any = None
    low: float = -np.inf
    high: float = np.inf


class Output(NamedTuple):
    """`places` has a row for each value. `unit` is as a column's name ends."""

    label: str
    unit: str
    places: pd.DataFrame = pd.DataFrame(index=[0])


class Setting:
    """The config as the models read it. What several need is read once."""

    def __init__(self, file: ConfigFile, config: ModelsConfig, named: Any, fitting: bool) -> None:
        self.file, self.config, self.named, self.fitting = file, config, set(named), fitting
        self.used: set[str] = set()

    def table(self, name: str, default: Any = ...) -> Any:
        self.used.add(name)
        if (found := getattr(self.config, name)) is None and default is ...:
            with self.file.blame("model"):
                raise InputError(f"this model needs [{name}], which the config lacks")
        return default if found is None else found

    @cached_property
    def source(self) -> Source:
        table = self.table("source")
        with self.file.blame("source"):
            return Source(table.read(), self.named)

    def source_parameters(self) -> dict[str, Parameter]:
        return {name: Parameter(*each) for name, each in self.source.parameters().items()}

    @cached_property
    def sequence(self) -> Sequence:
        selection = self.table("selection", SelectionTable())
        mainshock = self.table("mainshock", MainshockTable())
        model = self.source.model if "source" in self.used else None
        return Sequence.read(self.file, self.table("catalog"), selection, mainshock, model)


class Model:
    """Making one reads and checks its inputs: those of a fit, or else those of a sweep.

    Parameters have the names and units of the config. `arrays` is what `prepare` returned.
    """

    parameters: dict[str, Parameter]
    outputs: dict[str, Output]
    # A row for each observation: as a table, and as the arrays that the likelihood takes.
    observed: pd.DataFrame
    rows: PyTree
    values_per_row = 1
    # How many observations, and how many fits, a batch takes at a time.
    block: int = 64
    lanes: int | None = None
    # From how many points a posterior's mode is sought.
    starts = 4

    def describe(self) -> list[str]:
        raise NotImplementedError

    def prepare(self, likely: Values) -> PyTree:
        """The slow work that all draws share. `likely` has many draws of each parameter."""
        return ()

    def predict(self, values: Values, arrays: PyTree) -> dict[str, Array]:
        raise NotImplementedError

    def log_likelihood(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        """Of each of these observations."""
        raise NotImplementedError

    def overall(self, values: Values, arrays: PyTree) -> Any:
        """The part of the log-likelihood that belongs to no one observation."""
        return 0.0

    def fitted(self, values: Values, arrays: PyTree) -> Tables:
        """The observations beside what the model makes of them."""
        return {}

    def doubts(self, values: Values, arrays: PyTree, tables: Tables) -> list[str]:
        """The warnings about a fit with these values, whose `fitted` tables these are."""
        return []


def log_normal_density(residual: Array, sd: Array) -> Array:
    return -((residual / sd) ** 2) / 2 - jnp.log(sd * np.sqrt(2 * np.pi).item())
