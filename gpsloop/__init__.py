"""Find the wrong baseline in a GNSS control survey.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpsloop.model.errors import InputError
from gpsloop.model.version import VERSION

if TYPE_CHECKING:
    from gpsloop.api.adjust import adjust
    from gpsloop.api.check import check
    from gpsloop.api.correct import correct
    from gpsloop.api.loops import loops
    from gpsloop.api.plan import plan
    from gpsloop.api.walks import walks
    from gpsloop.formats.reading import read
    from gpsloop.formats.writing import write
    from gpsloop.model.network import Network

__version__ = VERSION
__all__ = [
    "InputError",
    "Network",
    "adjust",
    "check",
    "correct",
    "loops",
    "plan",
    "read",
    "walks",
    "write",
]

# Loaded on first use, so that `gpsloop --help` does not wait for NumPy and SciPy.
_HOMES = {"Network": "model.network", "read": "formats.reading", "write": "formats.writing"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gpsloop' has no attribute {name!r}")
    return getattr(import_module(f"gpsloop.{_HOMES.get(name, f'api.{name}')}"), name)
