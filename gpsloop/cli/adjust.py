"""The `adjust` command."""

from __future__ import annotations

import click

from gpsloop.cli import options
from gpsloop.cli.run import Run, runs
from gpsloop.cli.shell import quote
from gpsloop.model.errors import InputError
from gpsloop.reports.terminal.page import Page


@click.command()
@click.option(
    "-o", "--output", metavar="FILE", help="Write the stations as CSV; - is standard output."
)
@click.option(
    "--hold", metavar="A,B", help="Hold these control marks exactly. Others count by their sigmas."
)
@click.option(
    "--accuracy",
    metavar="20mm+50ppm",
    help="The most allowed between the ends of each arc, at 95%; beyond it, exit with 1.",
)
@click.option(
    "--standard",
    metavar="NAME",
    help="A published rule: alta, ngs92-primary, -secondary or -local, nz-cadastral, "
    " linz-order-0 to -5, or fgcs-level-1-1 to -3.",
)
@click.option(
    "--between",
    metavar="A-B,C-D",
    multiple=True,
    help="Also give and test the accuracy between these marks, like adjacent corners.",
)
@options.shared
@options.reporting
@options.html
@options.layer
@options.reading
@runs
def adjust(run: Run) -> str:
    """Give coordinates, with their uncertainty at 95%.

    It allows for what check finds: known causes are repaired, and other wrong arcs left out.
    Elevations come from benchmarks, levelling and --geoid. No datum is transformed.

    \b
    Example:
      gpsloop adjust survey.csv --control marks.csv --crs EPSG:7855 -o out.csv
    """
    from gpsloop.api.adjust import adjust
    from gpsloop.formats.export import csv_lines
    from gpsloop.formats.writing import save
    from gpsloop.reports.data import adjust as data

    output = run["output"]
    if output and output.lower().endswith((".xlsx", ".json", ".xml", ".kml", ".geojson")):
        raise InputError(
            f"{output}: -o writes CSV. End the name in .csv; "
            "--format json and --map give the others."
        )
    result = adjust(
        run.read(), **run.pick(*options.shared.names, "hold", "accuracy", "standard", "between")
    )

    def html(command: str) -> str:
        from gpsloop.reports.html.pages import adjust_html

        return adjust_html(result, command, run.about)

    def page() -> Page:
        from gpsloop.reports.terminal.adjust import adjust_page

        page = adjust_page(result, run.top)
        if output not in (None, "-"):
            page.gap()
            page.command("Written as CSV:", quote(output))
        return page

    if run["layer"]:
        run.save_layer(
            result.repaired,
            result.places,
            stations=data.placed_station_columns(result),
            arcs=data.arc_columns(result),
        )
    if output is not None:
        with run.progress.paused():
            save(output, csv_lines(data.point_list(result)))
    run.save_html(html)
    run.report(page, lambda: data.adjust_document(result), lambda: data.adjust_columns(result))
    return result.verdict
