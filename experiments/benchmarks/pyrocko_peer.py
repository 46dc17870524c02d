"""Runs in pyrocko's own environment: times `okada_ext` on the arrays in a file, and answers there."""

import sys
import time

import numpy as np
from pyrocko.modelling import okada_ext

if __name__ == "__main__":
    with np.load(sys.argv[1]) as task:
        east, north, depth, strike, dip, length, width, slip, rake, opening = task["faults"]
        points, (shear, poisson), repeats = task["points"], task["medium"], int(task["repeats"])
        summed = bool(task["summed"])
    planes = np.c_[north, east, depth, strike, dip, -length / 2, length / 2, -width, 0 * width]
    slips = np.c_[slip * np.cos(np.radians(rake)), slip * np.sin(np.radians(rake)), opening]
    arguments = planes, slips, np.ascontiguousarray(points[[1, 0, 2]].T)
    lame = 2 * shear * poisson / (1 - 2 * poisson)
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        found = okada_ext.okada(
            *arguments, lame, shear, nthreads=2, rotate_sdn=False, stack_sources=summed
        )
        seconds.append(time.perf_counter() - start)
    # Its frame is north, east, down, and its gradient has the derivative's axis first.
    turn = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    found = found.reshape(-1, 12)
    gradient = turn @ found[:, 3:].reshape(-1, 3, 3).transpose(0, 2, 1) @ turn
    np.savez(
        sys.argv[1], displacement=found[:, :3] @ turn, gradient=gradient, seconds=np.median(seconds)
    )
