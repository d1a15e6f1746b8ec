"""What a section of the report is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from spareflow.report.blocks import Block, Chapter, Table
from spareflow.report.reading import Reading


@dataclass(frozen=True)
class Section:
    """Functions of a `Reading`, listed by where their results appear. One function may be in two lists.

    None is called unless the run holds one of `tables`, and a block with nothing in it is left out.
    """

    title: str
    tables: str
    """The stored tables that it shows, or that hold only the workings of what it shows, between spaces."""
    _: KW_ONLY
    page: Sequence[Callable[[Reading], Block | Sequence[Block]]]
    findings: Callable[[Reading], list[str]] = lambda reading: []
    """What it comes to, in sentences for the top of the page."""
    opening: Callable[[Reading], Iterable[str | Table]] = lambda reading: []
    """The answer, if it has one, which `spareflow run` prints before all else."""
    learnt: Sequence[Callable[[Reading], Table]] = ()
    """What is known before anything is simulated. `spareflow check` prints these, and so does `run`."""
    summary: Sequence[Callable[[Reading], Table]] = ()
    """The results that `spareflow run` prints after those."""

    def chapter(self, reading: Reading) -> Chapter:
        blocks: list[Block] = []
        for make in self.page:
            made = make(reading)
            blocks += made if isinstance(made, Sequence) else [made]
        return Chapter(self.title, blocks, self.findings(reading) if any(blocks) else [])
