"""The kernel of the iterative inversion: take away the best-fitting subevent, again and again.

A wavelet is a grid point's spectrum times a trapezoid's. So for a batch of trapezoids, or of
station weights, the correlations at every grid point are one matrix product per frequency.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.bodywave._greens import Path, in_working_precision, ray_spectra, recording
from jaxseis.bodywave._subevents import lead, plane_offsets, trapezoid
from jaxseis.core._arrays import with_complex
from jaxseis.core._kernels import filter_jit, quick_to_compile
from jaxseis.core._mechanism import Mechanism
from jaxseis.core._sampling import Sampling, delayed

# A wavelet with less than this share of the largest one's energy in the window is not tried.
_FAINTEST = 1e-2


class Problem(NamedTuple):
    """What all trials share. `counted` is each trace's number of samples in use."""

    mechanism: Mechanism
    path: Path
    along: Any
    down: Any
    slowest: Any
    counted: Any

    def windows(self, weight: Array, sampling: Sampling) -> Array:
        """Each trace's weight at each of its samples."""
        used = np.arange(sampling.samples, dtype=np.int32) < self.counted[:, None]
        return jnp.where(used, weight[..., None], 0)


class Trials(NamedTuple):
    """At one depth, with one row for each trial in the rest."""

    depth: Any
    data: Any
    tau1: Any
    tau2: Any
    weight: Any


class Picks(NamedTuple):
    """[trial, subevent]: the index of its grid point and of its onset, and the misfit after it."""

    moment: Any
    point: Any
    onset: Any
    misfit: Any


def earliest(problem: Problem, depth: Any, along: Array, down: Array) -> Array:
    """The first onset that neither outruns the rupture nor reaches a station before P."""
    ahead = lead(problem.mechanism, depth, along, down, problem.path).max(axis=-1)
    reach = jnp.sqrt(along**2 + down**2 + 1e-6)
    return jnp.maximum(ahead, problem.slowest * reach)


def _wavelets(problem: Problem, depth: Array, sampling: Sampling) -> tuple[Array, Array]:
    """Their spectra [point, ray, s] with no trapezoid, and the first onset of each point."""
    mechanism, path, along, down = problem[:4]
    s, floor = sampling.laplace(depth.dtype), path.structure.water_depth
    depths = depth + plane_offsets(mechanism, 0.0, down)[2]
    rows = ray_spectra(mechanism.moment_tensor, jnp.maximum(depths, floor)[:, None], path, s)
    ahead = lead(mechanism, depth, along, down[:, None], path)
    spectra = (rows * recording(path, sampling, depth.dtype))[:, None] * delayed(s, -ahead)
    first = jnp.where(
        depths[:, None] >= floor, earliest(problem, depth, along, down[:, None]), np.inf
    )
    return spectra.reshape(-1, *rows.shape[1:]), first.ravel()


def _energies(
    spectra: Array, pulses: Array, weight: Array, counted: Array, sampling: Sampling, onsets: int
) -> Array:
    """[trial, point, onset]: what lies within the windows of each weighted wavelet."""
    s, size, samples = sampling.laplace(weight.dtype), sampling.size, sampling.samples
    # A wavelet may start before its point's onset, by up to this many samples.
    early = min(size - samples, samples) * 3 // 4
    # Delaying each trace so that all windows end together lets the traces be summed first.
    short = (samples - counted).astype(weight.dtype) + early
    spectra = spectra * jnp.exp(-s.imag * 1j * sampling.step * short[:, None])
    lag = jnp.arange(samples + early, dtype=weight.dtype) - short[:, None]
    growth = jnp.where(lag >= -early, jnp.exp(s[0].real * sampling.step * lag), 0)
    within = np.arange(samples + early)[:, None] < samples + early - np.arange(onsets)

    def one(trial: tuple[Array, Array]) -> Array:
        waves = jnp.fft.irfft(spectra * trial[0], size)[..., : samples + early]
        squares = ((waves * (trial[1][:, None] * growth)) ** 2).sum(axis=1)
        return jnp.matmul(squares, within.astype(np.float32), precision="highest")

    return lax.map(one, (pulses, weight))


@quick_to_compile
@filter_jit
@with_complex
def pursue(trials: Trials, problem: Problem, sampling: Sampling, onsets: int, count: int) -> Picks:
    """Minimises (A7) of Tajima et al. (1990) for each of `count` subevents in turn."""
    depth, data, tau1, tau2, weight = trials
    dtype, size = data.dtype, sampling.size
    problem = problem._replace(path=in_working_precision(problem.path, dtype))
    s, growth = sampling.laplace(dtype), sampling.growth(dtype)
    spectra, first = _wavelets(problem, depth, sampling)
    unit = abs(spectra).max()
    spectra, pulses = spectra / unit, trapezoid(tau1, tau2, s)
    energy = _energies(spectra, pulses, weight, problem.counted, sampling, onsets)
    times = sampling.step * jnp.arange(onsets, dtype=dtype)
    allowed = times >= first[:, None] - 1e-3 * sampling.step
    allowed &= energy > _FAINTEST * jnp.where(allowed, energy, 0).max(axis=(1, 2), keepdims=True)
    scale = jnp.where(allowed, lax.rsqrt(energy), 0) / growth[:onsets]
    window = problem.windows(weight, sampling)
    matrix = jnp.concatenate([spectra.real, spectra.imag], axis=1).T

    def take(residual: Array, _: None) -> tuple[Array, Picks]:
        heard = jnp.fft.rfft(residual * weight[..., None] * growth, size) * pulses[:, None].conj()
        heard = jnp.moveaxis(heard, -1, 0)
        parts = [jnp.dstack(x) for x in ([heard.real, heard.imag], [heard.imag, -heard.real])]
        product = jnp.matmul(jnp.hstack(parts), matrix, precision="highest")
        match = jnp.fft.irfft(
            jnp.moveaxis(lax.complex(*jnp.split(product, 2, axis=1)), 0, -1), size
        )
        score = match[..., :onsets] * scale
        point = lax.argmax(score.max(axis=-1), 1, np.int32)
        best = jnp.take_along_axis(score, point[:, None, None], axis=1)[:, 0]
        onset = lax.argmax(best, 1, np.int32)
        pulse = pulses * jnp.exp(-s * times[onset, None])
        wavelet = window * sampling.signal(spectra[point] * pulse[:, None])
        fit = (wavelet * residual).sum(axis=(1, 2)) / (wavelet**2).sum(axis=(1, 2))
        moment = jnp.where(best.max(axis=-1) > 0, jnp.maximum(fit, 0), 0)
        residual = residual - moment[:, None, None] * wavelet
        return residual, Picks(moment / unit, point, onset, (residual**2).sum(axis=(1, 2)))

    picks = Picks(*(x.T for x in lax.scan(take, window * data, length=count)[1]))
    return picks._replace(misfit=picks.misfit / ((window * data) ** 2).sum(axis=(1, 2))[:, None])
