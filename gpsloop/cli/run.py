"""One run of a command: its input, its notes and report, and how it ends."""

from __future__ import annotations

import contextlib
import functools
import gc
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from gpsloop.cli import shell
from gpsloop.cli.job_file import JobFile, open_job
from gpsloop.cli.options import as_flag, file_format, shared
from gpsloop.cli.progress import Progress
from gpsloop.cli.startup import start_numpy
from gpsloop.model.errors import InputError
from gpsloop.model.spelling import spelled
from gpsloop.model.text import report_units
from gpsloop.model.warning import SurveyWarning
from gpsloop.reports.terminal.page import Page, Top, printable, wrapped

if TYPE_CHECKING:
    from gpsloop.api.check import CheckResult
    from gpsloop.deliverables.coordinates.places import Places
    from gpsloop.model.network import Network

EXIT_STATUS = {"pass": 0, "fail": 1, "unchecked": 3}
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
CLOSED_PIPE = 141  # and SIGPIPE


class Run:
    """The options of one command, and the streams and files that it writes to."""

    def __init__(self, typed: dict[str, Any], job: JobFile, progress: Progress) -> None:
        self.options = typed | job.options
        self.about = job.about  # free text for the title block of a page
        self.progress = progress
        self.top = Top(self.options.get("top"), self.options.get("everything", False))
        self._typed_files = typed["files"]
        self._noted: set[str] = set()
        paths = [typed.get(name) for name in ("output", "html", "layer")]
        self._outputs = [path for path in paths if path is not None]
        self._inputs = [*self["files"], job.path, *map(self.options.get, ("control", "geoid"))]

    def __getitem__(self, name: str) -> Any:
        return self.options[name]

    def pick(self, *names: str) -> dict[str, Any]:
        """These options, as keywords."""
        return {name: self.options[name] for name in names}

    def read(self, folder: str | None = None) -> Network:
        """The network, read once it is clear that the outputs can be written.

        The output named as `folder` is no file, and is left to `targets_in`.
        """
        from gpsloop.formats.reading import read
        from gpsloop.formats.sourced import SourcedNetwork
        from gpsloop.formats.writing import require_writable

        _require_distinct(self._outputs)
        if self.options.get("layer"):
            from gpsloop.reports.layers import require_layer

            require_layer(self["layer"])
        output_files = [path for path in self._outputs if path != folder]
        for path in output_files:
            require_writable(path, self._inputs, overwrite=self["overwrite"])
        network = read(*self["files"], **self.pick(*file_format.names))
        included = [source.path for source in SourcedNetwork.of(network).sources]
        for path in output_files:
            require_writable(path, included, overwrite=True)
        self.note(self._idle_options())
        return network

    def targets_in(self, folder: str, network: Network) -> list[Path]:
        """Where each of the network's files goes in the output folder, if all can be written."""
        from gpsloop.formats.writing import folder_targets, require_writable

        targets = folder_targets(
            network, folder, self["output_format"], overwrite=self["overwrite"]
        )
        _require_distinct([*self._outputs, *map(str, targets)])
        for target in filter(Path.exists, targets):
            require_writable(target, self._inputs, overwrite=True)
        return targets

    def _idle_options(self) -> Iterator[str]:
        """A note for each option on the output that was given and changes nothing."""
        given = self.options.get
        is_table = given("report_format", "table") == "table"
        if given("overwrite") and not self._outputs:
            yield "--overwrite has no effect without a file to write."
        if given("output_format") and not given("output"):
            yield "--output-format has no effect without -o."
        if not is_table and (given("top") is not None or given("everything")):
            yield "--top and --all have no effect on JSON and CSV, which hold everything."
        if given("report_units", "m") == "m":
            return
        if not (is_table or given("html")):
            yield "--report-units has no effect on JSON and CSV, which stay in metres."
        if "max_r" in self.options:
            yield "--report-units has no effect on these figures, which are no lengths."

    def note(self, notes: Iterable[str]) -> None:
        """Print each note on standard error, once."""
        with self.progress.paused():
            for note in notes:
                if note not in self._noted:
                    self._noted.add(note)
                    print(*wrapped(note, "Note: ", "  "), sep="\n", file=sys.stderr)

    @contextlib.contextmanager
    def warnings_as_notes(self) -> Iterator[None]:
        """Print gpsloop's warnings as notes, within the block."""
        show_other = warnings.showwarning

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            if isinstance(message, SurveyWarning):
                self.note([str(message)])
            else:
                show_other(message, *details, **more)

        with warnings.catch_warnings(action="always", category=SurveyWarning):
            warnings.showwarning = show
            yield

    def report(
        self,
        page: Callable[[], Page],
        document: Callable[[], dict[str, Any]],
        columns: Callable[[], dict[str, list[Any]]],
    ) -> None:
        """Print the report in the chosen format: on standard output, unless a file goes there."""
        from gpsloop.formats.export import csv_lines, json_lines

        stream = sys.stderr if "-" in self._outputs else sys.stdout
        if stream.isatty():
            self.progress.stop()
        if self["report_format"] == "table":
            page().show(stream)
        else:
            is_json = self["report_format"] == "json"
            lines = json_lines(document()) if is_json else csv_lines(columns())
            stream.flush()
            stream.buffer.writelines(lines)
        stream.flush()

    def save_html(self, render: Callable[[str], str]) -> None:
        """Write the page that `render` makes from the command line, if one was asked for."""
        from gpsloop.formats.writing import save

        if self["html"] is not None:
            command = self.command(click.get_current_context().info_name or "", self.options)
            with report_units(self["report_units"]):
                save(self["html"], [render(command).encode(errors="replace")])

    def save_layer(self, check: CheckResult, locate: Callable[[], Places], **columns: Any) -> None:
        """Write the map layer, if one was asked for.

        It comes first among the outputs, since it alone may be refused after the work.
        """
        if self["layer"] is None:
            return
        from gpsloop.formats.writing import save
        from gpsloop.reports.layers import features, layer
        from gpsloop.wording.verdicts import map_notes

        places = locate()
        remarks = map_notes(places)
        self.note(remarks)
        remarks.append("Lengths are in metres.")
        save(self["layer"], layer(self["layer"], features(check, places, **columns), remarks))

    def command(self, name: str, carried: Iterable[str] | None = None) -> str:
        """A command on the same files or job, with the typed options that are carried over."""
        if carried is None:
            carried = (*file_format.names, *shared.names, "report_units")
        context = click.get_current_context()
        words = ["gpsloop", name, *self._typed_files]
        for option in context.command.params:
            if not isinstance(option, click.Option) or option.name not in carried:
                continue
            if context.get_parameter_source(str(option.name)) == ParameterSource.COMMANDLINE:
                words += _as_typed(option, self[str(option.name)])
        return shell.join(words)


def _require_distinct(outputs: list[str]) -> None:
    distinct = {path if path == "-" else os.path.realpath(path) for path in outputs}
    if len(distinct) < len(outputs):
        raise InputError("Two outputs name the same file. Give each its own.")


def _as_typed(option: click.Option, value: Any) -> list[str]:
    flag = option.opts[0]
    if option.is_flag:
        return [flag]
    values = value if option.multiple else [value]
    return [word for each in values for word in (flag, str(each))]


def runs(function: Callable[[Run], str]) -> Callable[..., None]:
    """Turn a function that returns a verdict into a command that exits with its status."""

    @functools.wraps(function)
    def command(**options: Any) -> None:
        is_own_process = "numpy" not in sys.modules
        gc.disable()  # millions of small objects and no cycles: collecting them is wasted time
        try:
            if is_own_process:
                start_numpy()
            status = EXIT_STATUS[_verdict(function, options)]
        except BrokenPipeError:
            with contextlib.suppress(OSError):  # or Python complains when it flushes at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = CLOSED_PIPE
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            status = INTERRUPTED
        except Exception as problem:  # a traceback would exit with 1, which means "gross errors"
            if options["verbose"] and not isinstance(problem, InputError):
                traceback.print_exc()
            print(*_complaint(problem), sep="\n", file=sys.stderr)
            status = BAD_INPUT
        finally:
            if is_own_process:  # it is about to end, so there is nothing worth collecting
                gc.freeze()
            gc.enable()
        sys.exit(status)

    return command


def _verdict(function: Callable[[Run], str], typed: dict[str, Any]) -> str:
    """Run a command, with messages in the command line's units and spelling."""
    job = open_job(click.get_current_context())
    with Progress() as progress:
        run = Run(typed, job, progress)
        run.note(job.notes)
        is_table = run.options.get("report_format") == "table"
        units = run["report_units"] if is_table else "m"
        with report_units(units), spelled(as_flag), run.warnings_as_notes():
            try:
                return function(run)
            except InputError as problem:
                raise job.traced(problem) from None


def _complaint(problem: Exception) -> list[str]:
    if isinstance(problem, InputError):
        first, *rest = str(problem).split("\n")
        return [f"Error: {printable(first)}", *(f"       {printable(line)}" for line in rest)]
    if isinstance(problem, MemoryError):
        return ["Error: out of memory. Check the network in parts."]
    if isinstance(problem, OSError):
        return [f"Error: {problem.strerror or problem}."]
    return [
        f"Error: gpsloop itself failed ({printable(repr(problem))}).",
        "       Please report this, with the input and what --verbose shows.",
    ]
