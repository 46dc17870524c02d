"""The models that a config names, with the parameters that they share."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import in_precision
from jaxseis.infer._design import draw
from jaxseis.infer._distributions import Space
from jaxseis.io._run_tables import fault_table
from jaxseis.jobs._config import ConfigFile
from jaxseis.jobs._job import Record, Tables
from jaxseis.jobs._models import decay
from jaxseis.jobs._models.base import Model, Parameter, Setting, Values
from jaxseis.jobs._models.config import ModelsConfig
from jaxseis.jobs._models.coulomb import Coulomb, Triggered
from jaxseis.jobs._models.misfit import Misfit
from jaxseis.jobs._models.uplift import Uplift
from jaxseis.jobs._models.waves import Waves
from jaxseis.jobs._source import describe_source
from jaxseis.jobs._study.parameters import ParameterRow

_MODELS: dict[str, Any] = {"misfit": Misfit, "uplift": Uplift, "coulomb": Coulomb, "waves": Waves}
_MODELS |= {name: partial(decay.Decay, law=name) for name in decay.LAWS}
_LIKELY_DRAWS = 8192


class StudyConfig(ModelsConfig):
    parameters: dict[str, ParameterRow] = {}


def _likely(space: Space) -> dict[str, Any]:
    """Draws that show how far each parameter goes, whatever the seed."""
    count, random = _LIKELY_DRAWS, np.random.default_rng(0)
    values = {name: np.broadcast_to(x, (count, *x.shape)) for name, x in space.fixed.items()}
    for name, grid in space.grids.items():
        spread = np.linspace(0, len(grid.values) - 1, count).round().astype(int)
        values[name] = np.asarray(grid.values)[random.permutation(spread)]
    return values | (draw(space.random, jax.random.key(0), count) if space.random else {})


class Study:
    def __init__(
        self, file: ConfigFile, config: StudyConfig, fitting: bool, single: bool = False
    ) -> None:
        self.file, self.config = file, config
        self.dtype = np.dtype(np.float32 if single else jnp.result_type(float))
        setting = Setting(file, config, config.parameters, fitting)
        self.models: list[Model] = []
        for name in config.model:
            with file.blame("model"):
                check_choice("model", name, _MODELS)
            triggered = name == "dieterich" and config.source is not None
            self.models.append(Triggered(setting) if triggered else _MODELS[name](setting))
        for name in config.given():
            if name not in setting.used:
                with file.blame(name):
                    cause = f"a {config.job} of {' and '.join(config.model)} does not use [{name}]"
                    raise InputError(cause, "Remove it.")
        with file.blame("model"):
            sequences = [
                m
                for m in self.models
                if isinstance(m, decay.Decay | Triggered) or (fitting and isinstance(m, Coulomb))
            ]
            if len(sequences) > 1:
                raise InputError("two of these models are of the same aftershocks", "Choose one.")
        self.source = setting.source.model if "source" in setting.used else None
        self.known: dict[str, Parameter] = {}
        for model in self.models:
            self.known |= model.parameters

    def parameters(self) -> dict[str, Any]:
        """All that the models take, as `infer` takes them."""
        built = {name: each.value for name, each in self.known.items()}
        for name, row in self.config.parameters.items():
            with self.file.blame("parameters", name):
                check_choice("parameter", name, self.known)
                built[name] = row.build(self.known[name])
        with self.file.blame("parameters"):
            if missing := [name for name, value in built.items() if value is None]:
                raise InputError(f"[parameters] lacks {', '.join(missing)}", "Add each.")
            Space(built)
        # Grids keep the config's order.
        return {name: built[name] for name in (*self.config.parameters, *built)}

    def describe(self, role: str = "Parameter") -> list[str]:
        lines = describe_source(self.source) if self.source else []
        lines += [line for model in self.models for line in model.describe()]
        parameters = self.config.parameters.items()
        rows = [f"{role} {name}: {row.describe()}." for name, row in parameters]
        return list(dict.fromkeys(lines)) + rows

    def prepare(self, parameters: dict[str, Any]) -> list[PyTree]:
        """Each model's arrays."""
        likely = _likely(Space(parameters))
        arrays = [model.prepare(likely) for model in self.models]
        return jax.device_put(in_precision(arrays, self.dtype))

    def checked(self, values: Values) -> dict[str, Array]:
        """In the study's precision, and NaN where they are not possible."""
        found = {}
        for name, value in values.items():
            _, low, high = self.known[name]
            found[name] = jnp.where((value >= low) & (value <= high), value, np.nan).astype(
                self.dtype
            )
        return found

    def predict(self, values: Values, arrays: list[PyTree]) -> dict[str, Array]:
        values, pairs = self.checked(values), zip(self.models, arrays, strict=True)
        return {name: x for model, own in pairs for name, x in model.predict(values, own).items()}

    def log_likelihood(self, values: Values, rows: list[PyTree], arrays: list[PyTree]) -> Any:
        values = self.checked(values)
        return sum(
            model.log_likelihood(values, observed, own).sum() + model.overall(values, own)
            for model, observed, own in zip(self.models, rows, arrays, strict=True)
        )

    def frame(self) -> tuple[Record, Tables]:
        """What a run's maps need of the source."""
        if self.source is None:
            return {"origin": None}, {}
        return {"origin": self.source.origin}, {
            "faults": fault_table(self.source, self.source.faults)
        }
