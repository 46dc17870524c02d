"""How often the exact inversion goes between host and device.

One transfer is one array that crosses in either direction, however it is made to: a tree of five
arrays is five, and a NumPy argument of a compiled function is one.
"""

import ctypes
from contextlib import contextmanager

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxseis.stress import StressModel, invert
from tests.synthetic import slipping_under

TRUTH = StressModel.from_axes((156, 30), (326, 60), 0.6)


@pytest.fixture
def transfers(capfd, monkeypatch):
    """Counts those of a call, to the device and from it."""
    # JAX keeps what it has fetched, so an array that is read twice crosses once.
    kind, fetched = type(jnp.zeros(1)), []
    value = kind._value
    monkeypatch.setattr(kind, "_value", property(lambda x: fetched.append(x) or value.fget(x)))

    def count(call):
        capfd.readouterr()
        fetched.clear()
        with logged(), without_buffers(kind):
            jax.block_until_ready(call())
        return capfd.readouterr().err.count("host-to-device transfer"), len(set(map(id, fetched)))

    return count


@contextmanager
def logged():
    """In every thread, which JAX's own context manager does not reach."""
    jax.config.update("jax_transfer_guard_host_to_device", "log_explicit")
    try:
        yield
    finally:
        jax.config.update("jax_transfer_guard_host_to_device", "allow")


@contextmanager
def without_buffers(kind):
    """On a CPU, NumPy reads JAX's memory unseen. Without `tp_as_buffer` it has to ask."""
    slot = ctypes.c_void_p.from_address(id(kind) + 20 * ctypes.sizeof(ctypes.c_void_p))
    saved, slot.value = slot.value, None
    try:
        yield
    finally:
        slot.value = saved


def test_the_counter_sees_every_way_across(transfers):
    host, add = np.ones(3), jax.jit(lambda x, y: x + y)
    there = add(host, host)
    assert transfers(lambda: add(there, there)) == (0, 0)
    assert transfers(lambda: add(host, there)) == (1, 0)
    assert transfers(lambda: jax.device_put([host, host, host])) == (3, 0)
    assert transfers(lambda: jax.device_get([add(there, there), add(there, there)])) == (0, 2)
    for read in np.asarray, np.isfinite, lambda x: x.tolist(), lambda x: np.dot(host, x):
        assert transfers(lambda read=read: read(add(there, there))) == (0, 1)
    assert transfers(lambda: [np.asarray(add(host, there)) for _ in range(11)]) == (11, 11)


@pytest.mark.slow
def test_an_exact_inversion_of_100_events_makes_at_most_20(transfers):
    """After the first of a process, which also builds the table of misfits and compiles.

    The data are clean, so the region is narrow and takes several grids to find.
    """
    events = slipping_under(TRUTH, 100, 0, 2)
    invert(events)
    sent, fetched = transfers(lambda: invert(events))
    assert min(sent, fetched) > 0
    assert sent + fetched <= 20, (sent, fetched)
