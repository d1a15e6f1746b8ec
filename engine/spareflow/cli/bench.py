"""`spareflow bench`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from spareflow.cli import terminal
from spareflow.errors import InputError


def bench(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an Arrow table.")] = None,
    threads: Annotated[int | None, typer.Option(min=1, metavar="N", help="By default, every core.")] = None,
) -> None:
    """Time the kernels on this machine, beside plain NumPy and SimPy."""
    from spareflow.benchmark.suite import measure
    from spareflow.runner.executors import available_threads
    from spareflow.runner.formats import write_table

    if out is not None and (out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"{out}: the table cannot be written here. Give a file in a folder that exists.")
    with terminal.progress_bar(quiet=False) as progress:
        table = measure(threads or available_threads(), partial(progress, "Timing"))
    rows = table.to_pylist()
    lines = [
        [
            row["workload"],
            row["unit"],
            str(row["threads"]),
            f"{row['per_second']:.3g}",
            f"{row['ratio']:.1f}× {row['baseline']}" if row["ratio"] else f"needs {row['baseline']}",
        ]
        for row in rows
    ]
    headers = ["Workload", "Unit", "Threads", "Per second", "Speed"]
    machine = f"{rows[0]['processor']}, {rows[0]['vector_bits']}-bit vectors."
    terminal.show([machine, terminal.grid("Kernels", headers, lines, left=2)])
    if out is not None:
        write_table(table, out, "arrow")
