"""Find the wrong baseline in a GNSS control survey.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpsloop.errors import InputError

if TYPE_CHECKING:
    from gpsloop.correction import correct
    from gpsloop.detection.check import check
    from gpsloop.formats.reading import read
    from gpsloop.formats.writing import write
    from gpsloop.network import Network

__version__ = "0.1.0"
__all__ = ["InputError", "Network", "check", "correct", "read", "write"]

# Loaded on first use, so that `gpsloop --help` does not wait for NumPy and SciPy.
_HOMES = {
    "Network": "network",
    "check": "detection.check",
    "correct": "correction",
    "read": "formats.reading",
    "write": "formats.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpsloop' has no attribute {name!r}")
    return getattr(import_module(f"gpsloop.{_HOMES[name]}"), name)
