"""Makes the shipped synthetic P waves. Run it as `python -m scripts.make_p_waves`."""

import jax
import numpy as np
import obspy
import pandas as pd

import jaxseis as js
from experiments import synthetic_1966

# The towns of some WWSSN stations, to the nearest degree.
SITES = {
    "ANT": (-70, -24), "ATL": (-84, 33), "BAG": (121, 16), "COL": (-148, 65), "GDH": (-54, 69),
    "GOL": (-105, 40), "JCT": (-100, 30), "KEV": (27, 70), "LPA": (-58, -35), "LPB": (-68, -17),
    "LPS": (-89, 14), "NAI": (37, -1), "NDI": (77, 29), "NNA": (-77, -12), "PEL": (-71, -33),
    "SHK": (133, 35), "SPA": (0, -90), "TAU": (147, -43), "UME": (20, 64),
}  # fmt: skip

jax.config.update("jax_enable_x64", True)
stations = pd.DataFrame(
    [(name, *place) for name, place in SITES.items()], columns=["station", "longitude", "latitude"]
)
records, *rest = synthetic_1966.clean_records(stations)
stream = obspy.Stream()
for trace in synthetic_1966.as_traces(stations, synthetic_1966.noisy(records, 1966), *rest):
    _, station, _, channel = trace.name.split(".")
    # SY is the FDSN's code for synthetic data.
    header = {"network": "SY", "station": station, "channel": channel, "delta": trace.step}
    header["starttime"] = obspy.UTCDateTime(str(trace.start))
    stream += obspy.Trace(trace.data[:760].astype(np.float32), header)
stream.write(str(js.data.path("synthetic_p_waves")), "MSEED", reclen=512)
stations.to_csv(js.data.path("synthetic_p_stations"), index=False)
