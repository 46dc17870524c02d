"""The long waves of tsunami_speed.py as a plain OpenMP loop, which this builds with the C compiler."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

LOOP = """
void waves(int rows, int columns, int steps, float *earlier, float *height, const float *east,
           const float *north, const float *gain, int gauges, const int *cells, float *records) {
    for (int step = 0; step < steps; step++) {
        for (int k = 0; k < gauges; k++) records[step * gauges + k] = height[cells[k]];
        #pragma omp parallel for schedule(static)
        for (int j = 1; j < rows - 1; j++) {
            #pragma omp simd
            for (int i = j * columns + 1; i < (j + 1) * columns - 1; i++) {
                float own = height[i];
                float inflow = east[i] * (height[i + 1] - own) + east[i - 1] * (height[i - 1] - own)
                    + north[i] * (height[i + columns] - own)
                    + north[i - columns] * (height[i - columns] - own);
                earlier[i] = own + (own - earlier[i]) + gain[j] * inflow;
            }
        }
        float *next = earlier; earlier = height; height = next;
    }
}
"""
# XLA flushes tiny numbers to zero. Without that the loop would be many times slower.
FLUSH = """
#include <xmmintrin.h>
void flush(int on) {
    #pragma omp parallel
    _mm_setcsr(on ? _mm_getcsr() | 0x8040 : _mm_getcsr() & ~0x8040);
}
"""


def built():
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "waves.c"), Path(folder, "waves.so")
        source.write_text(LOOP + FLUSH)
        flags = "-O3", "-march=native", "-fopenmp", "-shared", "-fPIC"
        subprocess.check_call(["cc", *flags, source, "-o", library])
        return ctypes.CDLL(library)


def prepared(depth, latitude, spacing, height, gauges, step, steps):
    """A call that gives the records [gauge, step]. The edges are walls, which saves it some work."""
    library, latitude = built(), np.radians(np.asarray(latitude))[:, None]
    depth, height = (np.pad(np.float32(x), 1) for x in (depth, height))
    latitude = np.pad(latitude, ((1, 1), (0, 0)), "edge")

    def on_faces(axis):
        other = np.roll(depth, -1, axis)
        return 9.81 * np.where(depth * other > 0, (depth + other) / 2, 0)

    east = np.float32(on_faces(1) / np.cos(latitude))
    north = np.float32(on_faces(0) * np.cos((latitude + np.roll(latitude, -1)) / 2))
    gain = np.float32((step / spacing) ** 2 / np.cos(latitude))
    flows = east * (np.roll(height, -1, 1) - height), north * (np.roll(height, -1, 0) - height)
    inflow = flows[0] - np.roll(flows[0], 1, 1) + flows[1] - np.roll(flows[1], 1, 0)
    cells = np.int32(np.ravel_multi_index(np.round(gauges).astype(int).T + 1, depth.shape))

    def run():
        # From rest, the step before the start is the same as the one after it.
        state = np.float32(height + gain * inflow / 2), height.copy()
        records = np.zeros((steps + 1, len(cells)), np.float32)
        fields = [x.ctypes for x in (*state, east, north, gain)]
        library.flush(1)
        library.waves(*depth.shape, steps + 1, *fields, len(cells), cells.ctypes, records.ctypes)
        library.flush(0)
        return records.T

    return run
