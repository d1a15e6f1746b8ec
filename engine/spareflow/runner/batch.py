"""A run from start to end: validate everything, compute what is not stored already, and publish."""

import logging
import os
import re
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from spareflow import errors
from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.errors import InputError, suggest
from spareflow.laws.checks import whole
from spareflow.runner.cluster import dask_pool
from spareflow.runner.execution import execute
from spareflow.runner.executors import Pool, available_threads, thread_pool
from spareflow.runner.formats import FORMATS
from spareflow.runner.outcome import Outcome, assemble, key_of
from spareflow.runner.ownership import owns, spelt_from
from spareflow.runner.results import Results
from spareflow.runner.store import open_store
from spareflow.scenario.loading import Scenario, ScenarioSource, load_scenarios
from spareflow.studies import STUDIES
from spareflow.studies.study import Job

Progress = Callable[[str, float], None]
"""Is told the stage of the work, and the share of it that is done."""


_LOG = logging.getLogger("spareflow.run")
logging.getLogger("spareflow").addHandler(logging.NullHandler())


def _silent(stage: str, share: float) -> None:
    pass


def run(
    scenario: ScenarioSource | Sequence[ScenarioSource],
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    *,
    format: str = "arrow",
    client: Any = None,
    progress: Progress | None = None,
) -> Results:
    """Run scenarios, and return their tables.

    Parameters
    ----------
    scenario : str, path, dict, or a list of these
        A YAML file, or a dict with the same keys. Where a file names a data file, a dict may also hold a
        DataFrame, an Arrow table or a dict of columns; and where a file has a lifetime, a law or a fit.
    out : str or path, optional
        A folder to store the tables in: a new or empty one, or one with earlier results, which are
        replaced. Scenarios that it already holds are not computed again. Without it nothing is written.
    threads : int, optional
        How many threads to use; by default, one for each core. The tables do not depend on it.
    format : {"arrow", "parquet", "csv"}
        The format of the files in `out`.
    client : distributed.Client, optional
        Runs the simulations on its cluster, and stays open.
    progress : callable, optional
        Is called as `progress(stage, share)`, on the caller's thread: first with "Reading and fitting", and
        then with "Simulating", each with a share that rises from 0 to 1. An error in it stops the run.

    Returns
    -------
    Results
        The tables of all the scenarios, by name.

    Raises
    ------
    InputError
        If any scenario or its data cannot be used; nothing is simulated then. If all the scenarios fail,
        the first one's error is raised.
    ConnectionError
        If the cluster loses its scheduler, or all its workers.

    Warns
    -----
    SpareflowWarning
        Of each doubt, and of each scenario that fails, which is also marked in the `scenarios` table.

    Examples
    --------
    Ten vehicles run 1,000 km a year, with a pump that lasts 2,000 km on average, or twice as long:

    >>> results = spareflow.run(
    ...     {
    ...         "fleet": {"deliveries": [10], "usage": {"constant": {"km": 1000}}},
    ...         "parts": {"pump": {"lifetime": {"family": "exponential", "scale": 2000}}},
    ...         "forecast": {"periods": 4},
    ...         "sweep": {"parts.pump.lifetime.scale": [2000, 4000]},
    ...     }
    ... )
    >>> results["demand"].to_pandas().query("period == 4")[["scenario", "cum_mean"]].round()
                  scenario  cum_mean
    3  scenario/scale=2000      20.0
    7  scenario/scale=4000      10.0
    """
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function of a stage and its share done, not {progress!r:.60}.")
    pool = None if client is None else dask_pool(client)
    folder = None if out is None else Path(out).expanduser()
    told = _silent if progress is None else progress
    results = run_batch(load_scenarios(scenario), folder, threads, format, pool, told)
    errors.warn([*results.manifest["warnings"], *failures(results)])
    return results


def run_batch(
    scenarios: Sequence[Scenario],
    out: Path | None,
    threads: int | None,
    format: str = "arrow",
    pool: AbstractContextManager[Pool] | None = None,
    progress: Progress = _silent,
    guard: Callable[[str], None] | None = None,
) -> Results:
    """Run scenarios. Give `guard` if the user did not choose `out`: other scenarios' results there are then
    never lost, and it is told if they are copied aside.
    """
    threads = available_threads() if threads is None else whole("threads", threads, least=1)
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. {suggest(str(format), FORMATS)}")
    keys = [key_of(scenario) for scenario in scenarios]
    names, began = dict(zip(keys, (s.name for s in scenarios), strict=True)), time.perf_counter()
    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(open_store(out, typed=guard is None))
        files = [scenario.origin.document.path for scenario in scenarios]
        in_doubt = store and guard and not owns(store.folder, files, keys)
        outcomes = store.finished(set(keys)) if store else {}
        missing = {key: s for key, s in zip(keys, scenarios, strict=True) if key not in outcomes}
        _LOG.info(
            "Scenarios to run: %d; stored already: %d; threads: %d.", len(missing), len(outcomes), threads
        )
        work = {}
        for key, prepared in zip(missing, prepare([*missing.values()], threads, progress), strict=True):
            if isinstance(prepared, Exception):
                outcomes[key] = Outcome(error=prepared)
                _log_end(names[key], outcomes[key], began)
            else:
                for note in (note for job in prepared for note in job.notes):
                    _LOG.info("%s: %s", names[key], note)
                work[key] = prepared
            del prepared
        progress("Simulating", 0.0)
        if work:
            opened = stack.enter_context(pool or thread_pool(threads))
            for key, outcome in execute(work, opened, partial(progress, "Simulating")):
                outcomes[key] = outcome
                if store and outcome.error is None:
                    store.save(key, outcome)
                _log_end(names[key], outcome, began)
        progress("Simulating", 1.0)
        if all(outcome.error for outcome in outcomes.values()):
            raise outcomes[keys[0]].error  # type: ignore[misc]
        results = assemble(scenarios, keys, [outcomes[key] for key in keys])
        if store:
            if guard and in_doubt:
                guard(store.copy_aside())
            results.manifest["files"] = spelt_from(store.folder, files)
            store.publish(results, format)
            _LOG.info("Stored %d tables in %s.", len(results), out)
    return results


def _log_end(name: str, outcome: Outcome, began: float) -> None:
    if outcome.error is None:
        seconds, doubts = time.perf_counter() - began, len(outcome.warnings)
        _LOG.info("%s: done after %.2f s; warnings: %d.", name, seconds, doubts)
    else:
        trace = None if isinstance(outcome.error, InputError) else outcome.error
        _LOG.error("%s: failed: %s", name, outcome.reason, exc_info=trace)


def prepare(
    scenarios: Sequence[Scenario], threads: int, progress: Progress = _silent
) -> list[list[Job] | Exception]:
    """Return each scenario's jobs, or why it has failed already. Bad input in any of them is raised."""
    context, stage = Context(threads), partial(progress, "Reading and fitting")

    def jobs_of(scenario: Scenario) -> list[Job] | Exception:
        try:
            jobs = [job for study in STUDIES if (job := study(scenario, context))]
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, ScenarioFailure):
                raise
            return error
        if not jobs:
            raise scenario.error(
                (), "it asks for nothing. Add `parts`; `spareflow init DIR` writes an example."
            )
        return jobs

    stage(0.0)
    # The parts of a lone scenario have the threads, and count their own progress.
    jobs = context.map(
        jobs_of, scenarios, worth=float(len(scenarios) > 1), watch=lambda done: stage(min(done, 1.0))
    )
    stage(1.0)
    return jobs


def failures(results: Results) -> list[str]:
    failed = [entry for entry in results.manifest["scenarios"] if entry["status"] == "failed"]
    return [f"Scenario {entry['name']} failed: {entry['error']}" for entry in failed]


def default_folder(scenarios: Sequence[Scenario]) -> Path:
    """Return results/<name>, with nothing left in the name that a file system would read as a path."""
    names = list(dict.fromkeys(scenario.base_name for scenario in scenarios))
    name = "+".join(names) if len(names) <= 3 else f"{names[0]}+{len(names) - 1}"
    safe = re.sub(r"[^\w+. -]|^[. ]+|[. ]+$", "_", name).encode()[:200].decode(errors="ignore")
    return Path("results", safe)
