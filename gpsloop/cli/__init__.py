"""The command line. It only wires readers, analysis and reports together.

Commands import what they need inside their functions, so that `--help` loads no NumPy.
"""

import contextlib
import io
import os
import sys
from pathlib import Path
from typing import Any

import click

from gpsloop.cli.adjust import adjust
from gpsloop.cli.check import check
from gpsloop.cli.convert import convert
from gpsloop.cli.correct import correct
from gpsloop.cli.loops import loops
from gpsloop.cli.plan import plan
from gpsloop.cli.walks import walks
from gpsloop.model.version import VERSION


class _Program(click.Group):
    def main(self, *arguments: Any, **keywords: Any) -> Any:
        # A legacy console cannot show every letter, in a name or in the help.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **keywords)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Run. The installed command ends without unloading SciPy, a tenth of a small check."""
        try:
            return self.main(*arguments, **keywords)
        except SystemExit as ending:
            if Path(sys.argv[0]).stem != "gpsloop" or not isinstance(ending.code, int):
                raise
            for stream in filter(None, (sys.stdout, sys.stderr)):
                with contextlib.suppress(OSError):  # a command has reported any failure to write
                    stream.flush()
            os._exit(ending.code)


@click.group(
    cls=_Program,
    commands=[check, correct, plan, adjust, loops, walks, convert],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
@click.version_option(VERSION, prog_name="gpsloop", message="%(prog)s %(version)s")
def main() -> None:
    """Find the wrong baseline in a GNSS control survey: which, by how much, and why.

    \b
    Example:
      gpsloop check survey.csv
      gpsloop correct survey.csv -o clean.csv

    A job file, like job.toml, can stand for the files and options of any command. It has lines
    like files = ["survey.csv"] and keep = [14].

    Exit status: 0 pass; 1 gross errors stand, or a limit is not met; 2 bad usage or input; 3 no
    loop, so nothing could be checked.
    """
