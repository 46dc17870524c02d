"""What maps and sections take from a run folder."""

from typing import Any

import numpy as np
import pandas as pd

from jaxseis.core import Projection
from jaxseis.core._geography import Profile
from jaxseis.io._run_tables import faults_from
from jaxseis.jobs._job import Record, Tables


def epicentres(events: pd.DataFrame) -> np.ndarray:
    return 1e3 * events[["east_km", "north_km"]].to_numpy().T


def map_frame(results: Record, tables: Tables) -> dict[str, Any]:
    """The keywords that every map of a run shares."""
    return {
        "projection": results["origin"] and Projection(*results["origin"]),
        "faults": faults_from(tables["faults"]) if "faults" in tables else None,
    }


def line_of(table: Record) -> Profile:
    """From the `line` of a config's table or of a run's results."""
    return Profile(*np.transpose(table["line"]))
