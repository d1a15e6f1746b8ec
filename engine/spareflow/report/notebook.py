"""What a notebook shows of results and of a fit: the commands' summaries, as HTML in the notebook's style."""

from collections.abc import Iterable, Sequence
from html import escape

from spareflow.estimation.selection import AnyFit
from spareflow.report import fit_summary
from spareflow.report.blocks import Table
from spareflow.report.reading import Reading
from spareflow.report.summary import summary_of
from spareflow.runner.results import Results

_MOST_WARNINGS = 5


def results_html(results: Results) -> str:
    tables = ", ".join(f"{name} ({len(table):,})" for name, table in results.items())
    failed = [
        f"Scenario {each['name']} failed: {each['error']}"
        for each in results.manifest["scenarios"]
        if each["status"] == "failed"
    ]
    items = [*summary_of(Reading(results, brief=True)), f"Tables, with their rows: {tables}."]
    return _html(items, [*failed, *results.manifest["warnings"]])


def fit_html(fit: AnyFit) -> str:
    facts = fit_summary.facts_of(fit)
    facts["attribution"].clear()
    return _html(fit_summary.summary_of(fit._data.label, facts), facts["warnings"])


def _html(items: Iterable[str | Table], warnings: Sequence[str]) -> str:
    parts = [f"<p>{escape(item)}</p>" if isinstance(item, str) else _table(item) for item in items if item]
    parts += [f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in warnings[:_MOST_WARNINGS]]
    if more := len(warnings[_MOST_WARNINGS:]):
        parts.append(f"<p>There are {more:,} more warnings.</p>")
    # The classes keep MathJax from reading two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: Table) -> str:
    sides = {
        k: "left" if each.is_words else "right" for k, each in enumerate(table.columns) if not each.detail
    }

    def line(tag: str, cells: Sequence[str]) -> str:
        return "".join(
            f'<{tag} style="text-align:{side}">{escape(cells[place])}</{tag}>'
            for place, side in sides.items()
        )

    rows = table.text([*table.rows[: table.most], *([table.total] if table.total else [])])
    head = line("th", [column.header for column in table.columns])
    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    notes = "".join(f"<p>{escape(note)}</p>" for note in (table.cut, table.remark) if note)
    return (
        f"<p><b>{escape(table.title)}</b></p>"
        f'<table style="margin-left:0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}'
    )
