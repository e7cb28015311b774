"""Seconds to read and to check a network in each format: `python benchmarks/readers.py 10000`."""

import gc
import subprocess
import sys
import tempfile
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import gpsloop
from gpsloop.simulation import surveys as sim

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from vendor_files import READABLE, arcs_of

KINDS = ["csv", "json", "dna", "starnet", "tdef", "leica", "dynaml", "gama g3"]
REPEATS = 3  # the quickest counts, since the first reading also imports the reader


def least_seconds(work):
    """The quickest of a few runs."""
    return min(timeit.repeat(work, number=1, repeat=REPEATS))


def whole_check(path):
    """Check a file in a process of its own."""
    command = [sys.executable, "-m", "gpsloop", "check", path, "--format", "json"]
    status = subprocess.run(command, capture_output=True, check=False).returncode
    if status not in (0, 1):
        raise SystemExit(f"exit status {status}: {command}")


def main():
    """Print two rows for each size on the command line."""
    gc.disable()  # as the command line does
    warnings.simplefilter("ignore")  # the files have records that are skipped
    print("| Baselines | |", " | ".join(KINDS), "|\n|--:|---|" + "--:|" * len(KINDS))
    for stations in map(int, sys.argv[1:]):
        rng = np.random.default_rng(0)
        survey = sim.observe(rng, sim.mesh(rng, stations))
        survey.vectors = survey.vectors.round(4)
        arcs = arcs_of(survey, names=[str(k) for k in range(stations)])
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, kind) for kind in KINDS]
            for path in paths:
                path.write_text(READABLE[path.name](arcs))
            for name, work in (("Reading", gpsloop.read), ("The whole check", whole_check)):
                seconds = [f"{least_seconds(partial(work, path)):.2f}" for path in paths]
                print(f"| {len(arcs):,} | {name} |", " | ".join(seconds), "|", flush=True)


if __name__ == "__main__":
    main()
