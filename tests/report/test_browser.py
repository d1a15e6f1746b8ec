"""The page in headless Chromium, which is only ever given a local file."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report.pages import ACCENTS, MATHS, SCRIPT

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""
WIDTHS = (1200, 360)

# The page allows no script of its own, so a page around it does the measuring.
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
      foreign: page.querySelectorAll("script, img, i").length,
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


def test_the_page_prints(full, tmp_path):
    browse(tmp_path, full[1].source, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    pages = len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes()))
    assert 5 <= pages <= 14
