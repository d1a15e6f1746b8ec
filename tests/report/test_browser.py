"""The page in headless Chromium, which is only ever given a local file."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from spareflow.report import page
from tests.report.pages import ACCENTS, MATHS, SCRIPT, quiet_run
from tests.scenarios import WEIBULL, scenario

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""
WIDTHS = (1200, 360)

# The page allows no script but its own, so a page around it does the measuring.
PROBE = """
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, box = element => element.getBoundingClientRect();
    const charts = [...page.querySelectorAll("svg")].filter(svg => box(svg).width > 0);
    const texts = charts.flatMap(svg => [...svg.querySelectorAll("text")].map(text => [box(svg), text]));
    const outside = (a, b) =>
      Math.max(a.left - b.left, b.right - a.right, a.top - b.top, b.bottom - a.bottom) > 2;
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      charts: charts.length,
      panels: page.querySelectorAll(".panel").length,
      clipped: texts.filter(([svg, text]) => outside(svg, box(text))).map(([, text]) => text.textContent),
      smallest: Math.min(...texts.map(([, text]) =>
        parseFloat(text.style.fontSize) * Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b))),
      foreign: page.querySelectorAll("script, img, i").length - 1,
      fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
      lead: box(page.querySelector(".figures")).bottom,
      text: page.body.innerText,
    };
  });
  const output = Object.assign(document.createElement("pre"), {textContent: JSON.stringify(found)});
  document.body.replaceChildren(output);
};
"""


def browse(folder, source, *options):
    (file := folder / "page.html").write_text(source, encoding="utf-8")
    flags = [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}", *options]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    return subprocess.run(
        [BROWSER, *flags, file.as_uri()], capture_output=True, check=True, timeout=120
    ).stdout.decode()


def test_the_page_reads_well_on_a_desk_and_on_a_phone(full, tmp_path):
    frames = (
        f'<iframe width={width} height=700 srcdoc="{html.escape(full[1].source)}"></iframe>'
        for width in WIDTHS
    )
    output = browse(tmp_path, f"<meta charset=utf-8><script>{PROBE}</script>{''.join(frames)}", "--dump-dom")
    views = json.loads(html.unescape(re.search("<pre>(.*)</pre>", output, re.DOTALL)[1]))
    assert len(views) == len(WIDTHS)
    for view in views:
        assert (view["overflow"], view["foreign"], view["fetched"], view["clipped"]) == (0, 0, 0, [])
        assert view["charts"] == view["panels"] > 15
        assert view["smallest"] >= 8.5
        assert view["lead"] < 700
        assert all(name in view["text"] for name in (SCRIPT, MATHS, ACCENTS))


HANDS = """
onload = () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument;
  const block = [...page.querySelectorAll("h3")].find(x => x.textContent == "Every part").parentElement;
  const shown = () => [...block.querySelectorAll("tbody tr")].filter(row => row.offsetHeight)
    .map(row => row.cells[0].textContent);
  const sort = name => [...block.querySelectorAll("button")].find(x => x.textContent == name).click();
  const filter = value =>
    Object.assign(block.querySelector("input"), {value}).dispatchEvent(new Event("input"));
  const steps = [() => {}, () => sort("Part"), () => sort("Part"), () => sort("Lead time"),
    () => filter("BOITE 77"), () => filter(""), () => block.querySelector("summary").click()];
  const found = steps.map(step => (step(), shown()));
  found.push(frame.contentWindow.performance.getEntriesByType("resource"));
  const output = Object.assign(document.createElement("pre"), {textContent: JSON.stringify(found)});
  document.body.replaceChildren(output);
};
"""


def test_a_thousand_parts_are_sorted_and_filtered(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_svg", lambda *_: "")
    parts = {
        f"boîte {n}": {"lifetime": WEIBULL, "unit_cost": 1 + n % 97, "lead_time": f"{1 + n * 7 % 1000} hours"}
        for n in range(1000)
    }
    results = quiet_run(scenario(parts=parts, forecast={"periods": 1, "paths": 32, "service_levels": [0.5]}))
    frame = f'<iframe width=1200 height=700 srcdoc="{html.escape(page.page(results))}"></iframe>'
    output = browse(tmp_path, f"<meta charset=utf-8><script>{HANDS}</script>{frame}", "--dump-dom")
    views = json.loads(html.unescape(re.search("<pre>(.*)</pre>", output, re.DOTALL)[1]))
    first, rising, falling, slowest, filtered, cleared, opened, fetched = views
    by_time = sorted(parts, key=lambda name: -int(parts[name]["lead_time"].split()[0]))
    assert first == results["buy_list"]["part"].to_pylist()[:40]
    assert (rising, falling) == (list(parts)[:40], list(parts)[:-41:-1])
    assert slowest == cleared == by_time[:40]
    assert filtered == [name for name in by_time if "77" in name]
    assert (opened, fetched) == (by_time, [])


def test_the_decision_fits_on_one_printed_page(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_svg", lambda *_: "")
    part = {"lifetime": WEIBULL, "unit_cost": 1234.5, "on_hand": 1, "on_order": 1, "lead_time": "26 weeks"}
    parts = {
        f"HYD-{n:06}-A": part | {"description": "Hydraulic pump, left, with its seals"} for n in range(30)
    }
    parts["once"] = {"lifetime": WEIBULL, "unit_cost": 9999}
    results = quiet_run(scenario(parts=parts, currency="EUR", forecast={"paths": 200}))
    results.manifest["warnings"] = [f"{'A long warning, ' * 30}of kind {kind}." for kind in "abcdef"]
    alone = "<style>main > :not(#answer), #answer > :not(.decision), footer { display: none }</style>"
    browse(tmp_path, page.page(results) + alone, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) == 1


def test_the_page_prints(full, tmp_path):
    browse(tmp_path, full[1].source, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    pages = len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes()))
    assert 5 <= pages <= 14
