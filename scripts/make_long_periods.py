"""Makes the shipped synthetic long-period data. Run it as `python -m scripts.make_long_periods`."""

import jax
import numpy as np
import obspy
import pandas as pd

import jaxseis as js
from experiments import synthetic_1957 as aleutian
from experiments import synthetic_1966
from jaxseis import modes

jax.config.update("jax_enable_x64", True)


def as_obspy(station, channel, time, step, data, **more):
    # SY is the FDSN's code for synthetic data.
    header = {"network": "SY", "station": station, "channel": channel, "delta": step}
    return obspy.Trace(np.float32(data), header | {"starttime": time} | more)


chart = aleutian.phase_map()
longitude, latitude = np.meshgrid(chart.longitude, chart.latitude)
table = {"longitude": longitude, "latitude": latitude, "synthetic_percent": 100 * chart.anomaly}
table = pd.DataFrame({name: column.ravel() + 0 for name, column in table.items()})
table.to_csv(js.data.path("synthetic_phase_map"), index=False, float_format="%g")

record = aleutian.clean_record(modes.solve(js.io.read_earth_model("1066a")), [chart])
start = obspy.UTCDateTime(str(aleutian.TIME)) + aleutian.START
place = dict(zip(("stlo", "stla"), aleutian.PTM, strict=True))
trace = as_obspy("PTM", "LHZ", start, aleutian.STEP, aleutian.noisy(record, 1957), sac=place)
trace.write(str(js.data.path("synthetic_ptm")), "SAC")

# In ak135f, where the example inverts in PREM. The source is 40 km down, and centred on 25 s.
stations = js.io.read_stations(js.data.path("synthetic_p_stations"))
NAMES = "ATL BAG COL KEV LPB NAI NDI SHK SPA TAU"
stations = stations[stations["station"].isin(NAMES.split())]
made = modes.synthetics(
    modes.solve(js.io.read_earth_model("ak135f"), max_frequency=0.012),
    js.Mechanism(*synthetic_1966.PLANE),
    (165.92, -12.53, 40e3),
    (stations["longitude"], stations["latitude"]),
    20,
    800,
    moment=synthetic_1966.MOMENT,
    delay=25,
    half_duration=25,
    start=-3000,
    instrument=js.Instrument.ground("acceleration"),
)
start = obspy.UTCDateTime("1980-07-17T19:42:23") - 3000
rows = zip(
    stations["station"], aleutian.noisy(1e9 * np.asarray(made[:, 2]), 1980, 0.2, 20), strict=True
)
stream = obspy.Stream([as_obspy(name, "VHZ", start, 20, row) for name, row in rows])
stream.write(str(js.data.path("synthetic_long_periods")), "MSEED", reclen=512)
