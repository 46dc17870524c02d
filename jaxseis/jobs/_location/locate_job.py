"""Locating a catalogue from its picks."""

from dataclasses import replace
from typing import ClassVar

from jaxseis import location
from jaxseis.jobs._config import ConfigFile
from jaxseis.jobs._job import Announce, Outcome, Record, Tables
from jaxseis.jobs._location import views
from jaxseis.jobs._location.config import LocationConfig
from jaxseis.jobs._location.outcome import outcome_of
from jaxseis.jobs._location.survey import Survey
from jaxseis.plot._report import Section


class LocateJob:
    schema: ClassVar = LocationConfig

    def __init__(self, file: ConfigFile) -> None:
        self.config = file.validate(self.schema)
        self.survey = Survey(file, self.config)

    def plan(self) -> list[str]:
        flat = isinstance(self.survey.model, location.LayeredModel)
        return [
            *self.survey.describe(),
            f"Locate {'in flat layers' if flat else 'by rays in three dimensions'}.",
        ]

    def run(self, announce: Announce) -> Outcome:
        announce("Locating")
        outcome = outcome_of(self.survey, self.survey.locate(self.survey.model))
        return replace(outcome, headlines=self.plan() + outcome.headlines)

    @staticmethod
    def sections(results: Record, tables: Tables) -> list[Section]:
        text = "Ellipses are 95% regions. The section is along the line on the map."
        if not results["line"]:
            return views.catalogue(results, tables)
        maps = Section("Hypocentres", text, figures=views.places(results, tables))
        return [maps, *views.catalogue(results, tables)]
