"""Normal modes and seismograms beside Mineos's, and beside the real Tohoku record at ADO.

Needs JAXSEIS_DATA.
"""

import os
import re
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy import signal

import jaxseis as js
from jaxseis import modes

HIGHEST = 0.0223
CARDS = {"prem_noocean": "prem_noocean.txt", "1066a": "1066a_derived_card.txt"}
# The tensor, the centroid and the station.
BOLIVIA = (
    1e20 * js.core.tensor_from_harvard(-7.59, 7.75, -0.16, -25.03, 0.42, -2.48),
    (-67.25, -13.82, 647.1e3),
    (-62.35, 82.5033),
)
TOHOKU = (
    1e22 * js.core.tensor_from_harvard(1.73, -0.281, -1.45, 2.12, 4.55, -0.657),
    (143.05, 37.52, 20e3),
    (-117.4339, 34.5505),
)
CASES = {
    "prem_noocean_bolivia1994_ALE": ("prem_noocean", BOLIVIA),
    "prem_noocean_tohoku2011_ADO": ("prem_noocean", TOHOKU),
    "1066a_bolivia1994_ALE": ("1066a", BOLIVIA),
}
ACCELERATION = js.Instrument.ground("acceleration")


def folder():
    if not os.environ.get("JAXSEIS_DATA"):
        raise SystemExit("Set JAXSEIS_DATA to the folder of public data; see docs/validation.md.")
    return Path(os.environ["JAXSEIS_DATA"]) / "modes"


def catalogue(name):
    return modes.solve(js.io.read_earth_model(folder() / CARDS[name]), "all", HIGHEST)


def beside(name, ours):
    """Every mode in the band that either program has. `check` is Mineos's own test of each."""
    text = "".join((folder() / f"mineos_reference/{name}_{x}.txt").read_text() for x in "RST")
    rows = [line.upper().split() for line in re.findall(r"^ *\d+ [st] .*", text, re.MULTILINE)]
    theirs = pd.DataFrame(
        rows, columns=["n", "kind", "l", "c", "mhz", "period", "u", "their_q", "check"]
    )
    theirs = theirs.astype({"n": int, "l": int} | dict.fromkeys(theirs.columns[3:], float))
    theirs = theirs[theirs["mhz"] <= 1e3 * HIGHEST]
    both = ours.table().merge(theirs, "outer", ["kind", "n", "l"])
    return both.assign(
        df=abs(both["frequency_mhz"] / both["mhz"] - 1), dq=abs(both["q"] / both["their_q"] - 1)
    )


def their_synthetic(case):
    """East, north and up in m/s²."""
    return 1e-9 * np.loadtxt(folder() / f"mineos_reference/{case}_synthetic.txt")[:, :0:-1].T


def banded(series, high):
    return signal.sosfiltfilt(signal.butter(4, [0.002, high], "band", fs=0.1, output="sos"), series)


def agreement(case, ours):
    """The correlation and the ratio of sizes of each component, from 2 to 10 mHz."""
    made = modes.synthetics(ours, *CASES[case][1], 10, 4320, instrument=ACCELERATION)
    # The first and last ten minutes hold the filter's edges.
    one, other = (banded(x, 0.01)[:, 60:-60] for x in (np.asarray(made), their_synthetic(case)))
    return np.diag(np.corrcoef(one, other), 3), one.std(axis=1) / other.std(axis=1)


def tohoku_trace():
    """The file says displacement, but holds acceleration."""
    return js.io.read_waveforms(folder() / "tohoku2011_ADO_VHZ.ahx", instruments=ACCELERATION)[0]


def tohoku(ours):
    """For R1 to R4 at 2 to 5 mHz: the record's correlation with ours and with Mineos's."""
    trace, time = tohoku_trace(), 10.0 * np.arange(4320)
    lag = (trace.start - np.datetime64("2011-03-11T05:47:32")) / np.timedelta64(1, "s")
    real = np.interp(time, lag + trace.step * np.arange(len(trace.data)), banded(trace.data, 0.005))
    made = modes.synthetics(ours, *TOHOKU, 10, 4320, half_duration=70, instrument=ACCELERATION)[2]
    triangle = 7 - abs(np.arange(-6, 7))
    theirs = np.convolve(their_synthetic("prem_noocean_tohoku2011_ADO")[2], triangle / 49, "same")
    series = np.array([real, banded(np.asarray(made), 0.005), banded(theirs, 0.005)])
    windows = (modes.orbit_window(f"R{number}", 77.0, (3500, 3900)) for number in range(1, 5))
    return np.array(
        [np.corrcoef(series[:, (time >= a) & (time <= b)])[0, 1:] for a, b in windows]
    ).T


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    catalogues = {name: catalogue(name) for name in CARDS}
    for name, ours in catalogues.items():
        both = beside(name, ours)
        print(f"{name}: {len(both):,} modes, {both['df'].isna().sum()} of them in one list alone")
        print(f"  frequency: median {both['df'].median():.1e}, worst {both['df'].max():.1e}")
        print(
            f"  Q: {(both['dq'] < 0.02).mean():.2%} within 2%, median {both['dq'].median():.1e}, worst {both['dq'].max():.1%}"
        )
        print(
            f"  Mineos's own check is off by at least {both['check'][both['dq'] >= 0.02].abs().min():.1%} for the rest"
        )
    for case, (name, _) in CASES.items():
        correlation, size = agreement(case, catalogues[name])
        print(f"{case}: correlation {correlation.round(4)}, size {size.round(4)}")
    ours, theirs = tohoku(catalogues["prem_noocean"])
    print(f"Tohoku at ADO, R1 to R4: jaxseis {ours.round(3)}, Mineos {theirs.round(3)}")
