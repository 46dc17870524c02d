"""Shifting and sampling evenly spaced responses to a step, along their last axis."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

_RUN_OUT = 32


def _padded_length(count: int) -> int:
    return 1 << (3 * count).bit_length()


def frequencies(count: int, interval: float) -> np.ndarray:
    """In rad/s, those at which `filtered` takes its response."""
    return 2 * np.pi * np.fft.rfftfreq(_padded_length(count), interval)


def filtered(series: Array, gain: Any, lag: Array) -> Array:
    """With each frequency scaled by `gain` and held back by the phase `lag`.

    The series must start from zero. It is carried on smoothly past its end, or that would ring.
    """
    count, more = series.shape[-1], min(_RUN_OUT, series.shape[-1] - 1)
    fade = np.cos(np.pi / 2 * np.arange(1, more + 1) / (more + 1)) ** 2
    onward = (2 * series[..., -1:] - series[..., -2::-1][..., :more]) * fade.astype(series.dtype)
    spectrum = jnp.fft.rfft(jnp.concatenate([series, onward], -1), _padded_length(count))
    turned = jnp.asarray(gain * jnp.cos(lag), spectrum.dtype) - 1j * (gain * jnp.sin(lag)).astype(
        spectrum.dtype
    )
    return jnp.fft.irfft(spectrum * turned)[..., :count]


def timed(series: Array, interval: float, delay: Array, rise: Array) -> Array:
    """The response to a ramp. The delay and rise broadcast against the leading axes."""
    count, jump = series.shape[-1], series[..., :1]
    delay, rise = delay[..., None], rise[..., None]
    rate = frequencies(count, interval).astype(series.dtype)
    smooth = filtered(series - jump, jnp.sinc(rate * rise / (2 * np.pi)), rate * (delay + rise / 2))
    since = (interval * np.arange(count)).astype(series.dtype) - delay
    fraction = jnp.where(since >= rise, 1, since / jnp.where(rise > 0, rise, 1))
    return jnp.where(since >= 0, smooth + jump * fraction, 0)


def sampler(count: int, interval: float, times: np.ndarray) -> Any:
    """The sparse matrix (times, count) of cubic interpolation. Before the start it gives zero."""
    from scipy import sparse

    place, order = np.maximum(times, 0) / interval, min(count, 4)
    nodes = np.clip(place.astype(int) - 1, 0, count - order)[:, None] + np.arange(order)
    weights = np.ones(nodes.shape) * (times >= 0)[:, None]
    for one, other in np.argwhere(~np.eye(order, dtype=bool)):
        weights[:, one] *= (place - nodes[:, other]) / (one - other)
    starts = order * np.arange(len(times) + 1)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (len(times), count))
