"""Earthquake location in flat layers, and with rays traced through a slab or a grid."""

import lazy_loader as _lazy

# Each name that __init__.pyi lists is imported when it is first used.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
