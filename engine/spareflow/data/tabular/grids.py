"""Any source to a grid: the choice of format, of sheet, and of the row that is the header."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from spareflow.data.spelling import without_unit
from spareflow.data.tabular import columnar
from spareflow.data.tabular.cells import Grid, HeaderScore, header_key, is_figure, spell
from spareflow.data.tabular.delimited import read_delimited
from spareflow.data.tabular.memory import read_memory
from spareflow.data.tabular.reshape import period_ends
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import Kind
from spareflow.errors import InputError

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVE_MARKS = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def header_score(names: Collection[str], kinds: Sequence[Kind]) -> HeaderScore:
    """Rank rows by the `names` that they hold, then by the kinds' other headers, then by filled cells."""
    wanted = frozenset(map(header_key, names))

    def score(row: Sequence[object]) -> tuple[int, int]:
        texts = [text for cell in row if (text := spell(cell))]
        figures = [text for text in texts if is_figure(text)]
        words = [text for text in texts if len(text) < 200 and not is_figure(text)]
        exact = {
            key
            for text in words
            for form in (text, without_unit(text))
            if (key := header_key(form)) in wanted
        }
        # Beside numbers, 'Failed' is a value. Periods across the page are the only numbers in a header.
        if figures and len(exact) < 2 and not (words and _are_periods(figures)):
            return 0, len(texts)
        known = max([len(exact), *(len({kind.role_of(text) for text in words} - {None}) for kind in kinds)])
        if len(exact) >= 2:
            return 10 * len(exact), known
        return (2 * min(known, 3) + (len(texts) > 1), known + len(exact)) if known else (0, len(texts))

    return score


def _are_periods(figures: list[str]) -> bool:
    return all(period_ends(figures[:4]) or [None]) and all(period_ends(figures))


def read_grids(source: Source, score: HeaderScore) -> dict[str | None, tuple[int, Callable[[], Grid]]]:
    """Return the source's tables by sheet, the likeliest first, each with its score and a way to load it.

    The format is told from the content, since exports often have the wrong extension.
    """
    if not isinstance(source.data, Path):
        return {None: (0, lambda: read_memory(source))}
    with source.open() as file:
        content = file.read()
    if content.startswith(_WORKBOOK_MARKS):
        from spareflow.data.tabular.workbook import read_sheets

        return dict(read_sheets(source, content, score).items())
    if content.startswith((columnar.PARQUET_MARK, columnar.ARROW_FILE_MARK, columnar.ARROW_STREAM_MARK)):
        return {None: (0, lambda: columnar.read_columnar(source, content))}
    if content.startswith(_ARCHIVE_MARKS):
        raise InputError(f"{source.label}: this is a compressed archive. Unpack it, or save it as Parquet.")
    return {None: (0, lambda: read_delimited(source, content, score))}


def read_grid(source: Source, names: Collection[str], kind: Kind | None) -> Grid:
    """Read the table, which in a workbook is the sheet with the best header, or else with the kind's name."""
    grids = read_grids(source, header_score(names, [kind] if kind else []))
    best = max(score for score, _ in grids.values())
    rivals = [sheet for sheet, (score, _) in grids.items() if score == best]
    if best and len(rivals) > 1:
        named = [sheet for sheet in rivals if kind and kind.names_sheet(sheet or "")]
        if len(named) != 1:
            raise InputError(
                f"{source.label}: the sheets {', '.join(map(repr, rivals))} could each be the table. "
                f"Choose one, as in {source.option('sheet', str(rivals[0]))}{source.beside}."
            )
        rivals = named
    return grids[rivals[0]][1]()
