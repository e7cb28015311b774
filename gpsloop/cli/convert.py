from __future__ import annotations

from dataclasses import replace

import click

from gpsloop.cli import options
from gpsloop.cli.run import Run, runs
from gpsloop.errors import InputError
from gpsloop.wording import count


@click.command()
@click.option(
    "-o", "--output", metavar="FILE", required=True, help="The file to write; - is standard output."
)
@click.option(
    "--output-format",
    "--format",
    type=click.Choice(["csv", "json"], case_sensitive=False),
    help="[default: json if the name ends in .json, else csv]",
)
@options.overwrite
@options.origin
@options.reading
@runs
def convert(run: Run) -> str:
    """Write any input as plain CSV or JSON.

    Values are in metres, with every digit kept.

    \b
    Example:
      gpsloop convert survey.msr survey.stn -o survey.csv
    """
    import numpy as np

    from gpsloop.formats.writing import write
    from gpsloop.orientation import Orientation, stated_covariances
    from gpsloop.settings import Settings

    output = run["output"]
    if output.lower().endswith((".xlsx", ".xls", ".xml", ".msr")) and not run["output_format"]:
        raise InputError(
            f"{output}: convert writes only CSV and JSON. End the name in .csv or .json."
        )
    network = run.read()
    orientation = Orientation(network, Settings.parse(origin=run["origin"]).origin)
    if orientation.is_known:  # the positions are not written, so they are used now
        covariances, _ = stated_covariances(network, orientation)
        network = replace(
            network, covariances=covariances, local_factors=np.ones((len(network), 3))
        )
    chosen = run["output_format"] or ("json" if output.lower().endswith(".json") else "csv")
    with run.progress.paused():
        write(network, output, output_format=chosen, overwrite=run["overwrite"])
    if output != "-":
        run.note([f"Wrote {count(len(network), 'arc')} to {output}."])
    return "pass"
