"""A synthetic R3–R4 record of the 1957 earthquake at Pietermaritzburg.

The rupture has the slips of Table 1 of Johnson et al. (1994), spread over 15 points on each
subfault. So the record is not one that an inversion's 11 points can make exactly.
"""

import jax
import numpy as np
from scipy import signal

import jaxseis as js
from jaxseis import modes

TIME, ORIGIN, PTM = (
    np.datetime64("1957-03-09T14:22:27"),
    (-175.41, 51.63, 20e3),
    (30.4035, -29.6271),
)
INSTRUMENT = js.Instrument.galvanometer(15, 59, 3, 1, 114)
VELOCITY, START, STEP, SAMPLES = 2400.0, 10_000.0, 5.0, 2600


def subfaults():
    return jax.device_get(js.io.read_subfaults(js.data.path("aleutian_1957_subfaults")).subfaults)


def moments():
    faults = subfaults()
    return 30e9 * faults.slip * faults.length * faults.width


def phase_map():
    """Made up: a pattern of degree 2 that delays R3 and R4 at PTM by about the paper's 40 s."""
    longitude, latitude = np.arange(0, 360, 10.0), np.arange(-85, 86, 10.0)
    pattern = np.cos(np.radians(latitude[:, None])) ** 2 * np.cos(np.radians(2 * (longitude - 110)))
    return modes.PhaseMap(longitude, latitude, (0.0135 * pattern).round(5), 150)


def clean_record(catalogue, maps, station=PTM, velocity=VELOCITY):
    """In m on the paper, from START s after the origin."""
    faults, frame = subfaults(), js.core.Projection(*ORIGIN[:2])
    along, down = (x.reshape(-1, 1) for x in np.meshgrid(np.arange(-2, 3) / 5, [1 / 6, 0.5, 5 / 6]))
    strike, dip = np.radians(faults.strike), np.radians(faults.dip)
    x, y = along * faults.length, down * faults.width * np.cos(dip)
    east, north = frame.to_local(faults.longitude, faults.latitude)
    east = east + x * np.sin(strike) + y * np.cos(strike)
    north = north + x * np.cos(strike) - y * np.sin(strike)
    made = modes.synthetics(
        modes.along_path(catalogue, maps, ORIGIN, station),
        js.Mechanism(faults.strike, faults.dip, faults.rake),
        (*frame.to_geographic(east, north), faults.depth + down * faults.width * np.sin(dip)),
        station,
        STEP,
        SAMPLES,
        moment=moments() / len(along),
        delay=np.hypot(east, north) / velocity,
        half_duration=10,
        start=START,
        instrument=INSTRUMENT,
    )
    return np.asarray(made[:, :, 2].sum(axis=(0, 1)))


def noisy(record, seed, level=0.3, step=STEP):
    """With noise of 100 to 500 s, whose rms is a share of the record's own in that band."""
    band = signal.butter(2, [0.002, 0.01], "band", fs=1 / step, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(seed).normal(size=record.shape))
    size = signal.sosfilt(band, record).std(axis=-1, keepdims=True)
    return record + level * size * noise / noise.std()


def records_of(data, places):
    start = TIME + np.timedelta64(int(START), "s")
    traces = [
        js.core.Trace(str(number), start, STEP, row, *place, instrument=INSTRUMENT)
        for number, (row, place) in enumerate(zip(data, places, strict=True))
    ]
    return modes.cut(
        traces, TIME, *ORIGIN, orbits=["R3", "R4"], duration=300, instrument=INSTRUMENT
    )
