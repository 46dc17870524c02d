"""Make the synthetic slip model and sequence in jaxseis/data.

Events follow Dieterich's law on optimal planes, under the mainshock and a year of afterslip.
"""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxseis as js

FOLDER = Path(__file__).parents[1] / "jaxseis" / "data"
PROJECTION = js.core.Projection(0.0, 0.0)
ORIGIN_TIME = pd.Timestamp("2000-01-01")
BACKGROUND = js.coulomb.BackgroundStress.from_plunges(15, 10, 5e6, 0, 0.3)
FRICTION, STRESS_RATE, DURATION = 0.3, 200.0, 750.0  # The rate is in Pa/day, and t_a in days.
DAYS_BEFORE, DAYS_AFTER, GAP, EVENTS_PER_DAY = 3000.0, 1500.0, (-2191, -1826), 0.75
AFTERSLIP = js.Fault(0, 0, 0, 320, 90, 30e3, 2.5e3, 0.25, 180)
# Nearer to a patch's edge, all of Dieterich's events would come within a second.
GREATEST_STEP = 2e6


def write_slip() -> js.io.SlipModel:
    down, along = np.mgrid[0:6, 0:15].reshape(2, -1)
    slip = 1.6 * np.sin(np.pi * (along + 0.5) / 15) * np.sin(np.pi * (down + 0.5) / 6)
    east, north = np.outer([np.sin(np.radians(320)), np.cos(np.radians(320))], 2.0 * (along - 7))
    longitude, latitude = PROJECTION.to_geographic(1e3 * east, 1e3 * north)
    moment = 30e9 * 4e6 * slip.sum()
    header = f"""\
 Event : Synthetic. No such earthquake happened.
 Loc  : LAT = 0.0  LON = 0.0  DEP = 9.0
 Size : LEN = 30 km  WID = 12 km  Mw = {(np.log10(moment) - 9.1) / 1.5:.2f}  Mo = {moment:.3e} Nm
 Mech : STRK = 320  DIP = 90  RAKE = 180  Htop = 3 km
 Invs : Nx = 15  Nz = 6
 Invs : Dx = 2 km  Dz = 2 km
 Invs : Ntw = 1  Nsg = 1
 Nsbfs = 90 subfaults
 Coordinates are given for top-center of each subfault or segment: |'|
 LAT LON X==EW Y==NS Z SLIP"""
    rows = np.column_stack([latitude, longitude, east, north, 3 + 2 * down, slip])
    np.savetxt(FOLDER / "synthetic_slip.fsp", rows, "%10.5f", header=header, comments="%")
    return js.io.read_slip_model(FOLDER / "synthetic_slip.fsp")


def scatter(random: np.random.Generator, count: int) -> np.ndarray:
    """East, north and depth, about the fault."""
    along, across, strike = (
        random.normal(0, 16e3, count),
        random.normal(0, 6e3, count),
        np.radians(320),
    )
    east = along * np.sin(strike) + across * np.cos(strike)
    north = along * np.cos(strike) - across * np.sin(strike)
    return np.stack([east, north, random.uniform(1e3, 18e3, count)])


def law_at(faults: js.Fault, places: np.ndarray, rate: float) -> js.aftershocks.DieterichHistory:
    first, second = (js.okada.stress(each, *places) for each in (faults, AFTERSLIP))
    step, total = (
        js.coulomb.optimal(x, FRICTION, background=BACKGROUND.at(places[2]))[:, None]
        for x in (first, first + second)
    )
    knots = np.r_[0, np.geomspace(0.3, 365, 15)]
    stress = step + (total - step) * np.log1p(knots / 3) / np.log1p(365 / 3)
    active = abs(stress).max(axis=1) < GREATEST_STEP
    return js.aftershocks.DieterichHistory(
        rate * active, knots, stress, STRESS_RATE * DURATION, DURATION
    )


def sequence(faults: js.Fault, random: np.random.Generator, sites: int = 60_000) -> pd.DataFrame:
    places = scatter(random, sites)
    law = law_at(faults, places, EVENTS_PER_DAY / sites)
    days, site = js.aftershocks.simulate(law, jax.random.key(0), -DAYS_BEFORE, DAYS_AFTER)
    longitude, latitude = PROJECTION.to_geographic(*places[:2, site])
    columns = {"time": days, "longitude": longitude, "latitude": latitude}
    sizes = {
        "depth_km": places[2, site] / 1e3,
        "magnitude": 1.5 + random.exponential(0.4, len(site)),
    }
    events = pd.DataFrame(columns | sizes)
    events.loc[len(events)] = 0, 0, 0, 9, 6.5
    events = events[~events["time"].between(*GAP)].sort_values("time")
    return events.assign(time=(ORIGIN_TIME + pd.to_timedelta(events["time"], "D")).dt.ceil("ms"))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    events = sequence(write_slip().faults, np.random.default_rng(0))
    digits = {"longitude": 4, "latitude": 4, "depth_km": 2, "magnitude": 1}
    events.round(digits).to_csv(FOLDER / "synthetic_sequence.csv", index=False)
