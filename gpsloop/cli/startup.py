"""NumPy, set up for a process that does nothing but run one command."""

import importlib.util
import os
import sys

# SciPy names these as it loads, and never uses them. They take a fifth of a small check's time.
_UNUSED = ("f2py", "testing")

# The GNU C library's options M_TRIM_THRESHOLD, M_MMAP_MAX and M_ARENA_MAX. With these values all
# threads reuse freed memory. By default it goes back to the system, whose fresh pages are slow.
_KEEP_FREED_MEMORY = {-1: -1, -4: 0, -8: 1}

# A thread that works on arrays waits so long after each step, while another runs Python code.
_TURN_SECONDS = 0.0002


def start_numpy() -> None:
    """Import NumPy with one thread, and with its unused parts left until they are used."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more only slow these small matrices
    import numpy

    _reuse_memory()
    sys.setswitchinterval(_TURN_SECONDS)
    for name in _UNUSED:
        spec = importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = importlib.util.module_from_spec(spec)
            sys.modules[spec.name] = module
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def _reuse_memory() -> None:
    if sys.platform != "linux":
        return
    import ctypes  # here, so that `--help` does not load it

    set_option = getattr(ctypes.CDLL(None), "mallopt", None)  # other C libraries may lack it
    if set_option:
        for option, value in _KEEP_FREED_MEMORY.items():
            set_option(option, value)
