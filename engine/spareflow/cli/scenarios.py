"""The commands that work on scenario files."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from spareflow.cli import terminal
from spareflow.errors import InputError
from spareflow.report.doubts import in_order

Files = Annotated[list[Path], typer.Argument(metavar="SCENARIO...", help="Scenario files, in YAML.")]


def run(
    files: Files,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the tables.  [default: results/NAME]")
    ] = None,
    format: Annotated[
        str, typer.Option(metavar="arrow|parquet|csv", help="File format of the tables.")
    ] = "arrow",
    threads: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Threads: by default every core, or 1 for each worker."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Start a local Dask cluster.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Join a running Dask cluster.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
) -> None:
    """Run scenarios, print a summary and store the tables."""
    from spareflow.cli.summary import closing, summarise
    from spareflow.runner import batch
    from spareflow.runner.cluster import cluster_pool
    from spareflow.scenario.loading import load_scenarios

    if quiet:
        terminal.announce_compiling(False)
    if workers and scheduler:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give one of the two.")
    scenarios = load_scenarios(files)
    folder = out or batch.default_folder(scenarios)
    pool = cluster_pool(workers, scheduler, threads) if workers or scheduler else None
    guard = None if out else lambda message: terminal.complain("Warning", message)
    with terminal.progress_bar(quiet) as progress:
        results = batch.run_batch(scenarios, folder, threads, format, pool, progress, guard)
    if not quiet:
        terminal.show([*summarise(results), "", f"Tables in {folder}: {', '.join(results)}."])
        if "buy_list" in results:
            terminal.show(
                [
                    "",
                    *closing(results),
                    f"For plan.xlsx and a page to print: spareflow report {shlex.quote(str(folder))}",
                ]
            )
    terminal.complain_of("Warning", in_order(results.manifest["warnings"]), ", in the manifest")
    if failures := batch.failures(results):
        terminal.complain_of("Error", failures, ", in the `scenarios` table")
        raise typer.Exit(1)


def check(files: Files) -> None:
    """Validate scenarios and their data, and state the size of the work."""
    from spareflow.cli.summary.check import describe
    from spareflow.runner.batch import prepare
    from spareflow.runner.executors import available_threads
    from spareflow.scenario.loading import load_scenarios

    scenarios = load_scenarios(files)
    with terminal.progress_bar(quiet=False) as progress:
        prepared = prepare(scenarios, available_threads(), progress)
    jobs = []
    for each in prepared:
        if isinstance(each, Exception):
            raise each
        jobs += each
    terminal.show(describe(jobs, len(scenarios)))
    terminal.complain_of(
        "Warning", in_order(dict.fromkeys(warning for job in jobs for warning in job.warnings))
    )


def schema() -> None:
    """Print the JSON Schema of scenario files."""
    from spareflow.scenario.settings import json_schema

    typer.echo(json.dumps(json_schema(), indent=2))
