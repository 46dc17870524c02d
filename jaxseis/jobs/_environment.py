"""What a run ran on."""

import platform
from importlib.metadata import version

import jax

import jaxseis

_PACKAGES = ("jax", "jaxlib", "equinox", "optax", "blackjax", "numpy", "scipy", "pandas", "xarray")


def versions() -> dict[str, str]:
    ours = {"jaxseis": jaxseis.__version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _PACKAGES}


def devices() -> list[str]:
    return [
        device.platform if device.platform == "cpu" else f"{device.platform} ({device.device_kind})"
        for device in jax.devices()
    ]
