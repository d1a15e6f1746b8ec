"""The HTML page: one file, with no script and nothing to fetch."""

import io
import re
import warnings
from dataclasses import replace
from itertools import count

import jinja2
import matplotlib.style
from markupsafe import Markup

from spareflow.report.answer import answer, facts
from spareflow.report.blocks import Chapter, Chart, Gallery, Table
from spareflow.report.drawing import FULL, HALF, figure_of
from spareflow.report.letters import printable, sentence
from spareflow.report.reading import MOST_DETAILED, Reading
from spareflow.report.sections import chapters
from spareflow.report.wording import counted, file_name, some
from spareflow.runner.results import Results

_MOST_ANSWERS = 3
_MOST_FOLDED = 2000
"""Rows or messages that open on a click, and are not printed until then."""
_MOST_MESSAGES, _MOST_KINDS = 6, 12


def page(results: Results) -> str:
    """Return the page. Matplotlib's settings change while this runs, so it is for the command alone."""
    reading, numbers = Reading(results), count()
    parts = chapters(reading)
    answers = [found for scenario in reading.leads if (found := answer(reading, scenario))]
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
            answers=answers[:_MOST_ANSWERS],
            headline=headline,
            scope=_scope(reading, len(answers)),
            sections=parts,
            failures=[f"{reading.label(row['scenario'])}: {row['error']}" for row in failed],
            warnings=results.manifest.get("warnings", []),
            sampled=_sampled,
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
    if answers > _MOST_ANSWERS:
        notes.append(f"The stock above is for {_MOST_ANSWERS} of {answers:,} scenario files.")
    if len(reading.entries) > MOST_DETAILED:
        names = some([reading.label(name) for name in reading.detailed])
        notes.append(
            f"All {len(reading.entries):,} finished scenarios are compared below, and the other sections "
            f"show only {names}. The stored tables have every scenario in full."
        )
    return " ".join(notes)


def _sampled(messages: list[str]) -> tuple[list[tuple[str, int]], list[str]]:
    """Return the messages to show, each with how many more are like it, and those to fold away.

    Of many, one of each kind is shown, so that a common warning hides no rare one.
    """
    if len(messages) <= _MOST_MESSAGES:
        return [(message, 0) for message in messages], []
    kinds: dict[str, list[str]] = {}
    for message in messages:
        # A kind is told by the last words, which give the remedy, less any names and numbers.
        words = re.findall(r"[^\W\d]+", re.sub(r"(?<!\w)'[^']*'(?!\w)", "", message))
        kinds.setdefault(" ".join(words[-6:]), []).append(message)
    shown = {alike[0]: len(alike) - 1 for alike in list(kinds.values())[:_MOST_KINDS]}
    return list(shown.items()), [message for message in messages if message not in shown][:_MOST_FOLDED]


def _safe(value: object) -> object:
    """Look over all that the template writes. The functions that return markup have done so for theirs."""
    return sentence(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _breakable(text: str) -> Markup:
    """Let a long name, such as a swept scenario's, break after its commas and slashes."""
    text = printable(text)
    return Markup("<wbr>").join(re.split(r"(?<=[,/])(?=[^\d\s])", text) if len(text) > 24 else [text])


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
