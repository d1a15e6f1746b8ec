"""The command that starts a scenario: an example, or one for the user's own files."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from spareflow.cli import terminal
from spareflow.errors import InputError

_SCENARIO = "scenario.yaml"
_WORKBOOK = "simulated_workshop.xlsx"


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    # An option takes one value, so the files after the first arrive as arguments.
    more: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Your own records, parts, lifetimes or events."),
    ] = None,
) -> None:
    """Write a commented, runnable scenario: an example with its data, or one for your own files."""
    scenario = folder / _SCENARIO
    if more and not files:
        raise InputError(
            f"Give one folder. To start from your own files: spareflow init {folder} --from {more[0]}"
        )
    if not files:
        example = (resources.files("spareflow.cli") / "example").iterdir()
        _write(folder, {file.name: file.read_bytes() for file in example if file.is_file()})
        terminal.show(
            [
                f"Wrote {scenario} and its data. Next: spareflow run {scenario}",
                f"Or start from a workshop's workbook: spareflow init depot --from {folder / _WORKBOOK}",
            ]
        )
        return
    from spareflow.scenario.drafts.guesses import draft_for
    from spareflow.scenario.drafts.text import written

    draft = draft_for([*files, *(more or [])])
    _write(folder, {_SCENARIO: written(draft, folder).encode()})
    lines = [f"{file.label}: {file.kind}." for file in draft.files]
    if guesses := draft.guesses:
        lines.append(
            f"{terminal.counted(guesses, 'line')} marked GUESS could change the answer, so check them first."
        )
    terminal.show([*lines, f"Wrote {scenario}. Read it, and then: spareflow run {scenario}"])
    terminal.complain_of("Warning", draft.warnings)
    if draft.errors:
        raise InputError("\n".join(draft.errors))


def _write(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name in contents:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            with (folder / name).open("xb") as copy:
                copy.write(content)
    except OSError as error:
        raise InputError(
            f"{folder}: this cannot be written ({error.strerror}). Choose another folder."
        ) from None
