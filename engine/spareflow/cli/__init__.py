"""The `spareflow` command: arguments in, text out. Commands import what they need when they run."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from spareflow.cli import bench, fit, init, report, scenarios
from spareflow.cli.terminal import announce_compiling, complain
from spareflow.errors import InputError
from spareflow.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(scenarios.run)
app.command()(fit.fit)
app.command()(scenarios.check)
app.command()(report.report)
app.command()(init.init)
app.command()(scenarios.schema)
app.command()(bench.bench)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"spareflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Spare-parts forecasts for vehicle fleets, from heavily censored records."""


def _interrupted(number: int, frame: object) -> None:
    """Leave at once. Threads in compiled code or in the compiler cannot be joined soon, and need not be:
    the output folder is safe against a kill, and local Dask workers end with their parent.
    """
    cursor = "\x1b[?25h" if sys.stderr.isatty() else ""
    os.write(
        2, f"{cursor}\nInterrupted. The same command resumes after the last finished scenario.\n".encode()
    )
    os._exit(128 + number)


def main() -> None:
    # Importing Numba and pandas makes a great many objects and almost no garbage. Searching them for
    # cycles, meanwhile and again at exit, would be a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupted)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    announce_compiling()
    try:
        app(prog_name="spareflow")
    except InputError as error:
        for line in str(error).split("\n"):
            complain("Error", line)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = (
            "Earlier results and finished scenarios are kept; once this is mended, the same command resumes."
        )
        complain("Error", f"{place}{error.strerror or error}. {remedy}")
        sys.exit(1)
