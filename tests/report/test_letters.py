"""What cannot be seen in a user's text is spelt out, and what a script needs is kept."""

import html
import io
import re
import sys
import unicodedata

import pytest
from matplotlib.text import Text

import spareflow
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import complain, show
from spareflow.report.letters import cell, printable, sentence
from spareflow.report.page import page
from tests.report.pages import quiet_run
from tests.scenarios import CONFIGS, WEIBULL, scenario

HIDDEN = "\u202e\u2067\u200b\u200d\u200f\u3164\U000e0041"
HEBREW, PERSIAN = "משאבה", "چرخ\u200cدنده"
LRM = "\u200e"


def test_every_control_and_format_character_is_spelt_out_in_a_latin_name():
    for code in range(sys.maxunicode + 1):
        kind = unicodedata.category(character := chr(code))
        if kind in ("Cc", "Cf", "Cs", "Zl", "Zp") and character not in "\t\n":
            drawn = re.match("(ARABIC|SYRIAC|KAITHI) (?!LETTER MARK)", unicodedata.name(character, ""))
            assert printable(f"é{character}b") == (f"é{character}b" if drawn else f"é<U+{code:04X}>b")


@pytest.mark.parametrize("character", "\u034f\u115f\u3164\uffa0\ufe0f\U000e0100\uffff", ids=ascii)
def test_so_are_the_blanks_that_pass_for_letters(character):
    assert printable(f"a{character}") == f"a<U+{ord(character):04X}>"


@pytest.mark.parametrize(
    "name",
    [
        PERSIAN,
        "PC\u200cها",
        "مِضَخَّة ٣",
        f"{HEBREW} (2)\u200f",
        f"{HEBREW} C++{LRM}",
        "क्\u200dष",
        "👩\u200d🔧 ⚙\ufe0f",
        "葛\U000e0100 boîte\xa01",
    ],
    ids=ascii,
)
def test_a_real_name_is_left_as_it_is(name):
    assert printable(name) == name


def test_right_to_left_letters_excuse_no_override_and_no_open_embedding():
    assert printable(f"{HEBREW}\u202e12") == f"{HEBREW}<U+202E>12"
    assert printable(f"\u202b{HEBREW}\u202c") == printable(f"\u2067{HEBREW}") == HEBREW


def test_a_right_to_left_name_ends_before_the_numbers_that_follow_it():
    assert (cell(HEBREW), cell("a\nb")) == (HEBREW + LRM, "a b")
    assert sentence(f"Part '{HEBREW}': 12 of 30, or so") == f"Part '{HEBREW}'{LRM}: 12 of 30, or so"
    assert sentence("ג'יפ: 12") == f"ג'יפ:{LRM} 12"


def test_nothing_hidden_reaches_the_terminal_the_page_or_a_figure(capsys):
    part, meter, policy = (f"{word}{HIDDEN}x" for word in ("part", "km", "policy"))
    given = {"lifetime": WEIBULL, "unit_cost": 5}
    hopeless = {"fit": {"time": [1.0, 2.0], "failed": [0, 0]}, "method": "mle"}
    settings = scenario(
        name=f"name{HIDDEN}",
        forecast={"periods": 1, "paths": 200},
        fleet={"usage": {"constant": {meter: 1000}}, "usage_cap": {meter: 900}},
        parts={part: {"lifetime": WEIBULL}, PERSIAN: given},
        policies={policy: {"lifetime": {"part": part}, "failure_cost": 5, "preventive_cost": 1}},
        variants={
            f"as{HIDDEN}is": {},
            f"weak{HIDDEN}": {f"parts.{part}.lifetime.scale": 900},
            f"failed{HIDDEN}": {f"parts.{part}.lifetime": hopeless},
        },
    )
    results = quiet_run(settings)
    assert part in results["demand"]["part"].to_pylist()
    show(summarise(results))
    for warning in results.manifest["warnings"]:
        complain("Warning", warning)
    figure = spareflow.figures(results)[f"comparison/interval/{policy}"]
    drawn = " ".join(text.get_text() for text in figure.findobj(Text))
    printed, warned = capsys.readouterr()
    source = html.unescape(page(results))
    for text in (printed, warned, source, drawn):
        assert "<U+202E>" in text
        assert not re.findall(f".{{0,60}}[{HIDDEN}]", text)
    assert f"{PERSIAN}{LRM} " in printed
    assert f">{PERSIAN}<" in source


def test_nor_does_a_files_name_reach_its_plot(tmp_path):
    (file := tmp_path / "a\u202evsc.csv").write_bytes((CONFIGS / "data/throttles.csv").read_bytes())
    figure = spareflow.probability_plot(spareflow.fit(file, family="weibull", method="mle"))
    assert figure.axes[0].get_title("left").startswith("a<U+202E>vsc.csv: ")
    figure.savefig(io.BytesIO(), format="png")
