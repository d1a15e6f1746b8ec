"""The HTML page: one file, with nothing to fetch. Its one script sorts and filters tables."""

import base64
import hashlib
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from itertools import count

import jinja2
import matplotlib.style
from markupsafe import Markup, escape

from spareflow.report.answer import answer, facts
from spareflow.report.blocks import Chapter, Chart, Column, Gallery, Table
from spareflow.report.cells import Cell
from spareflow.report.doubts import WEIGHTS, leading, ranked
from spareflow.report.drawing import FULL, HALF, figure_of
from spareflow.report.letters import printable, sentence
from spareflow.report.reading import MOST_DETAILED, Reading
from spareflow.report.sections import chapters
from spareflow.report.sections.buy import MOST_ORDERS, orders
from spareflow.report.wording import counted, day, file_name, some
from spareflow.runner.results import Results

_PLAIN = re.compile(r"[-+]?[\d,.]+")
_MOST_FOLDED = 2000
"""Rows or messages that open on a click, and are not printed until then."""


def page(results: Results) -> str:
    """Return the page. Matplotlib's settings change while this runs, so it is for the command alone."""
    reading, numbers = Reading(results), count()
    parts = chapters(reading)
    found = orders(reading)
    answers = [answer(reading, order) for order in found[:MOST_ORDERS]]
    script = (resources.files("spareflow.report") / "assets/page.js").read_text("utf-8")
    headline = None if answers else _take_first_table(parts)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spareflow.report", "assets"),
        autoescape=True,
        finalize=_safe,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["gallery"] = lambda block: isinstance(block, Gallery)
    failed = [row for row in reading.scenarios.values() if row["status"] != "done"]
    with matplotlib.style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        # The browser sets the text, in fonts that matplotlib need not have.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        return environment.get_template("page.html").render(
            title=some(reading.names),
            facts=facts(reading),
            answers=answers,
            date=day(reading.date),
            currency=found[0].summary["currency"] if found else None,
            headline=headline,
            scope=_scope(reading, len(found)),
            sections=parts,
            failures=[f"{reading.label(row['scenario'])}: {row['error']}" for row in failed],
            warnings=results.manifest.get("warnings", []),
            ranked=ranked,
            leading=leading,
            weights=WEIGHTS,
            laid_out=_laid_out,
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            most_folded=_MOST_FOLDED,
            inputs=list(
                dict.fromkeys(
                    file_name(name) for each in reading.entries.values() for name in each.get("inputs", ())
                )
            ),
            seeds=sorted({str(each.get("seed", 0)) for each in results.manifest["scenarios"]}),
            version=results.manifest.get("spareflow_version", ""),
            svg=lambda chart, wide: _svg(chart, FULL if wide else HALF, next(numbers)),
            breakable=_breakable,
            coded=_coded,
            some=some,
            counted=counted,
        )


def _take_first_table(parts: list[Chapter]) -> Chapter | None:
    """With no stock to give, the answer is the first section that opens on a table. That moves to the top."""
    for place, section in enumerate(parts):
        if isinstance(first := next(filter(None, section.blocks)), Table):
            rest = [block for block in section.blocks if block is not first]
            parts[place] = replace(section, blocks=rest, findings=section.findings[1:])
            return replace(section, blocks=[first])
    return None


def _scope(reading: Reading, answers: int) -> str:
    """Say which scenarios the page leaves out of its details."""
    notes = []
    if answers > MOST_ORDERS:
        notes.append(f"The order above is for {MOST_ORDERS} of {answers:,} scenario files.")
    if len(reading.entries) > MOST_DETAILED:
        names = some([reading.label(name) for name in reading.detailed])
        notes.append(
            f"All {len(reading.entries):,} finished scenarios are compared below, and the other sections "
            f"show only {names}. The stored tables have every scenario in full."
        )
    return " ".join(notes)


def _laid_out(table: Table, rows: Sequence[Sequence[Cell]], sortable: bool) -> Markup:
    """Return a table's rows. One that may be sorted leaves no repeated cell blank."""
    if sortable:
        table = replace(table, columns=[replace(column, once=False) for column in table.columns])
    lines, most = [], len(rows) if table.most is None else table.most
    for place, (row, texts) in enumerate(zip(rows, table.text(rows), strict=True)):
        cells = (_cell(*each, sortable) for each in zip(table.columns, row, texts, strict=True))
        lines.append(f"<tr{' class=more' * (place >= most)}>{''.join(cells)}</tr>")
    return Markup("\n".join(lines))


def _cell(column: Column, cell: Cell, text: str, sortable: bool) -> str:
    classes = ("words" if column.is_words else "number") + " long" * (len(text) > 24) + " key" * column.key
    if column.is_words:
        return f'<td class="{classes}">{_breakable(text)}</td>'
    while isinstance(cell, tuple):
        cell = cell[0]
    hidden = sortable and text and isinstance(cell, int | float) and not _PLAIN.fullmatch(text)
    value = f' data-v="{min(cell, 1e308)}"' if hidden else ""  # type: ignore[type-var]
    return f'<td class="{classes}"{value}>{escape(sentence(text))}</td>'


def _safe(value: object) -> object:
    """Look over all that the template writes. The functions that return markup have done so for theirs."""
    return sentence(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _breakable(text: str) -> Markup:
    """Let a long name, such as a swept scenario's, break after its commas and slashes."""
    text = printable(text)
    return Markup("<wbr>").join(re.split(r"(?<=[,/])(?=[^\d\s])", text)) if len(text) > 24 else escape(text)


def _coded(message: str) -> Markup:
    """Set a message's `settings` as code. A name in quotes is the user's, and stays as it is."""
    pieces = re.split(r"((?<!\w)'[^']*'(?!\w)|`[^`]+`)", sentence(message))
    return Markup().join(
        Markup("<code>{}</code>").format(piece[1:-1]) if place % 2 and piece[0] == "`" else piece
        for place, piece in enumerate(pieces)
    )


def _svg(chart: Chart, width: float, number: int) -> Markup:
    """Return a chart as an element of the page, with its text as text and ids that no other has."""
    file = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": str(number)}):
        figure_of(chart, width, titled=False).savefig(file, format="svg")
    svg = file.getvalue()
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    # Matplotlib has escaped every < in the users' text, so these patterns meet only its own tags.
    body = re.sub(r'(?<=<g) id="[^"]*"', "", svg[svg.index("<g ") :])
    body = re.sub(r"<[^>]*>", lambda tag: _compact(tag[0]), re.sub(r">\s+<(?!/text)", "><", body))
    label = ", ".join(printable(text) for text in (chart.title, chart.detail, chart.scenario) if text)
    return Markup('<svg {} role="img" aria-label="{}">{}').format(Markup(box), label, Markup(body))


def _compact(tag: str) -> str:
    tag = re.sub(r"""font-family: [^;"]*;? ?""", "", tag)
    return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", tag))
