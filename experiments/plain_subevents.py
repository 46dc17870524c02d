"""Kikuchi & Fukao's loop as Tajima et al. (1990) describe it, in plain NumPy.

It is the tests' reference and the benchmark's peer. It takes the three pulses of each point source
from jaxseis, for its default half-space, and does the rest itself, in the time domain.
"""

import numpy as np
from scipy import fft
from scipy.special import erfc

from jaxseis import bodywave

# Samples kept before a wavelet's onset, as a point nearer to a station is heard sooner.
EARLY = 40


def point_spectra(records, mechanism, depth, along, down):
    """s, the spectra [point, station, s], and each point's first onset."""
    rays, step, size = records.rays, records.step, 2 * (records.data.shape[1] + EARLY)
    s = (9 + 2j * np.pi * np.arange(size // 2 + 1)) / (size * step)
    strike, dip = np.radians([float(mechanism.strike), float(mechanism.dip)])
    x, y = (grid.reshape(-1, 1) for grid in np.meshgrid(along, down))
    depths, turn = depth + y * np.sin(dip), np.radians(rays.azimuth) - strike
    amplitude, delay, _ = map(np.asarray, bodywave.phases(mechanism, np.maximum(depths, 0), rays))

    def rise(z):
        return z * np.sqrt(6500.0**-2 - (rays.slowness / (1 - z / 2 / 6371e3)) ** 2)

    nearer = x * np.cos(turn) + y * np.cos(dip) * np.sin(turn)
    ahead = nearer * rays.slowness / (1 - depths / 6371e3) + rise(depths) - rise(depth)
    arrival = delay - ahead[..., None] - records.start + EARLY * step
    spectra = sum(amplitude[..., k, None] * np.exp(-s * arrival[..., k, None]) for k in range(3))
    spectra *= np.exp(s / np.pi * (np.log(s / np.pi) - 3.5))
    spectra *= erfc((s.imag * step / np.pi - 0.75) / 0.085) / 2 / step
    if records.instrument is not None:
        spectra *= records.instrument.response(s / (2j * np.pi))
    return s, spectra, np.where(depths[:, 0] >= 0, ahead.max(axis=1), np.inf)


def iterate(records, s, spectra, first, tau1, tau2, count, onsets):
    """Rows of (moment, point, onset in samples), and the normalised misfit."""
    samples, step = records.data.shape[1], records.step
    pulse = (1 - np.exp(-s * tau1)) * (1 - np.exp(-s * tau2)) / (s * s * tau1 * tau2)
    growth = np.exp(s[0].real * step * np.arange(samples + EARLY))
    wavelets = fft.irfft(spectra * pulse)[..., : samples + EARLY] * growth * records.weight[:, None]
    ends, lags = records.used.sum(axis=1) + EARLY - 1, np.arange(onsets)
    squares = np.cumsum(wavelets**2, axis=-1)
    energy = sum(squares[:, j, np.maximum(end - lags, 0)] for j, end in enumerate(ends))
    allowed = step * (lags + 1e-3) >= first[:, None]
    allowed &= energy > 1e-2 * energy[allowed].max()
    size = fft.next_fast_len(samples + EARLY + onsets, real=True)
    transforms = fft.rfft(wavelets, size).conj()

    residual = np.pad(records.data * records.used * records.weight[:, None], [(0, 0), (EARLY, 0)])
    used, whole, rows = np.pad(records.used, [(0, 0), (EARLY, 0)]), (residual**2).sum(), []
    for _ in range(count):
        match = fft.irfft(np.einsum("pjf,jf->pf", transforms, fft.rfft(residual, size)), size)
        gain = np.where(allowed, np.maximum(match[:, :onsets], 0) ** 2 / energy, 0)
        point, onset = np.unravel_index(gain.argmax(), gain.shape)
        moment = match[point, onset] / energy[point, onset] * (gain.max() > 0)
        residual[:, onset:] -= (
            moment * wavelets[point, :, : samples + EARLY - onset] * used[:, onset:]
        )
        rows.append((moment, point, onset))
    return np.array(rows), (residual**2).sum() / whole


def scan(records, mechanism, depths, along, down, pairs, count, onsets):
    """The rows [depth, pair, subevent, 3], and the misfits [depth, pair]."""
    found = []
    for depth in depths:
        grid = point_spectra(records, mechanism, depth, along, down)
        found.append([iterate(records, *grid, *pair, count, onsets) for pair in pairs])
    return tuple(np.array([[each[part] for each in row] for row in found]) for part in (0, 1))
