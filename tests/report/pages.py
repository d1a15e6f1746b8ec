"""Runs to report on, and a page read back as a reader sees it."""

import warnings
from html.parser import HTMLParser

import pandas as pd

import spareflow
from spareflow.cli.report import report
from tests.decisions.fleets import YEAR_ENDS, records
from tests.scenarios import CONFIGS, WEIBULL

SCRIPT = "<script>a=1</script>"
MATHS = r"$x$ and $\frac{$"
ACCENTS = "boîte & 变速箱"
METER = '$km$ "<b>'
GROUP = "</svg><img src=x>"


def quiet_run(settings, out=None):
    with warnings.catch_warnings(action="ignore", category=spareflow.SpareflowWarning):
        return spareflow.run(settings, out=out, threads=1)


def everything():
    """Return a scenario that has every section of the page, and awkward text wherever a user can put some."""
    tables = records({GROUP: 60_000, "_plain": 120_000}, vehicles=12)
    tables = {name: table.rename(columns={"km": METER}) for name, table in tables.items()}
    tables["replacements"]["part"] = SCRIPT
    fitted = {"fit": "records", "family": "weibull"}
    given = {MATHS: 40_000, ACCENTS: 300_000, "d": 45_000}
    return {
        "name": "<i>dépôt",
        "records": tables,
        "fleet": {"usage": {"history": {"by": "profile"}}, "usage_cap": {METER: 15_000}},
        "parts": {
            SCRIPT: {"meter": "auto", "lifetime": fitted | {"by": "model"}, "unit_cost": 900, "lead_time": 2},
            **{
                name: {"lifetime": WEIBULL | {"scale": scale}, "unit_cost": 12.5}
                for name, scale in given.items()
            },
        },
        "forecast": {"periods": 3, "paths": 1000, "budget": 12_000},
        "backtest": {"cutoffs": YEAR_ENDS[-3:-1]},
        "policies": {
            MATHS: {
                "lifetime": {"part": MATHS},
                "failure_cost": 9,
                "preventive_cost": 1,
                "postpone_to": 30_000,
            }
        },
        "repairables": {
            ACCENTS: {"events": pd.read_csv(CONFIGS / "data/edf_units.csv").query("system == 'U2'")},
        },
    }


def page_of(settings, folder):
    results = quiet_run(settings, folder)
    report(folder)
    return results, Page((folder / "report.html").read_text(encoding="utf-8"))


class Page(HTMLParser):
    """The tags, the text, each chart's texts, and the tables by their titles."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.pieces, self.charts, self.tables = source, [], [], [], {}
        self._inside, self._title = None, ""
        self.feed(source)
        self.text = "".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "svg":
            self.charts.append([])
        elif tag == "h3":
            self._title = ""
        elif tag == "tr":
            self.tables.setdefault(self._title, []).append([])
        elif tag in ("td", "th"):
            self.tables[self._title][-1].append("")
        if tag != "wbr":
            self._inside = tag

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        if self._inside == "text":
            self.charts[-1].append(data)
        elif self._inside == "h3":
            self._title += data
        elif self._inside in ("td", "th"):
            self.tables[self._title][-1][-1] += data
        if self._inside not in ("style", "script"):
            self.pieces.append(data)

    def rows(self, title):
        headers, *rows = self.tables[title]
        return [dict(zip(headers, row, strict=True)) for row in rows]
