"""NumPy, set up for a process that does nothing but run one command."""

import importlib.util
import os
import sys

# SciPy names these as it loads, and never uses them. They take a fifth of a small check's time.
_UNUSED = ("f2py", "testing")

# Once a block so large has been freed, the C library reuses memory for all smaller ones. Until
# then it asks the system for fresh pages each time.
_REUSED_BYTES = 30_000_000


def start_numpy() -> None:
    """Import NumPy with one thread, and with its unused parts left until they are used."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more only slow these small matrices
    import numpy

    numpy.empty(_REUSED_BYTES, numpy.uint8)
    for name in _UNUSED:
        spec = importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = importlib.util.module_from_spec(spec)
            sys.modules[spec.name] = module
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
