"""Scenario files as people save and type them."""

import codecs
import json
import tracemalloc

import jsonschema
import pytest

from spareflow import InputError, limits
from spareflow.scenario.document import read_document
from spareflow.scenario.loading import load_scenarios
from spareflow.scenario.settings import json_schema
from tests.scenarios import CONFIGS

TEXT = """\
name: dépôt
fleet:
  deliveries: [10]
  usage: {constant: {km: 1000}}
parts:
  engine:
    lifetime: {family: weibull, shape: 2, scale: 2000}
forecast:
  paths: 1000000
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        (tmp_path / "s.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        (only,) = load_scenarios(tmp_path / "s.yaml")
        return only

    return write_and_load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(load, encoding, newline):
    found = load(TEXT.replace("\n", newline).encode(encoding))
    assert (found.name, found.resolved) == ("dépôt", load(TEXT).resolved)
    with pytest.raises(InputError, match="line 9: forecast.paths"):
        load(TEXT.replace("1000000", "many").replace("\n", newline).encode(encoding))


@pytest.mark.parametrize("written", ["1e6", "1E6", "1.0e+6", "1_000_000", "1000000.", "+1000000"])
def test_spellings_of_a_number(load, written):
    assert load(TEXT.replace("1000000", written)).settings.forecast.paths == 10**6


@pytest.mark.parametrize(
    "name", ["no", "on", "true", "null", "123", "007", "1.10", "1e3", "2024-01-01", "油圧\u3000ポンプ"]
)
def test_names_stay_as_written(load, name):
    assert list(load(TEXT.replace("engine", name)).settings.parts) == [name]


def test_a_number_as_a_value_that_names_something(load):
    found = load(
        TEXT.replace("dépôt", "1.10").replace("km", "1_0").replace("engine:", "engine:\n    meter: 1_0")
    )
    assert (found.name, found.settings.parts["engine"].meter) == ("1.10", "1_0")


def test_no_break_spaces_are_spaces(load):
    assert load(TEXT.replace(": ", "\xa0:\xa0")).resolved == load(TEXT).resolved


def test_anchors_and_merges(load):
    text = TEXT.replace("engine:", "engine: &base").replace(
        "forecast:", "  pump: {<<: *base, quantity: 2}\nforecast:"
    )
    parts = load(text).settings.parts
    assert (parts["pump"].lifetime, parts["pump"].quantity) == (parts["engine"].lifetime, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "name: again\n", r"line 10: 'name' is also on line 1"),
        (TEXT.replace("[10]", "[10"), r"line 4: this is not valid YAML.*from line 3"),
        (TEXT.replace("  paths", "\tpaths"), r"line 9: this is not valid YAML.*Indent with spaces"),
        (TEXT + "---\nname: b\n", "a second document"),
        (TEXT + "seed: *gone\n", r"\*gone is not defined"),
        ("seed: &a [*a]\n", r"\*a is not defined"),
        ("seed: !!python/object/apply:os.getcwd []\n", "line 1: tags such as"),
        ("", "this one has none"),
        ("time,failed\n1,0\n", "this one has none"),
        (b"PK\x03\x04\x14\x00\x06\x00", "not YAML text"),
        (TEXT.encode() + b"# \xe9\n", "known encoding"),
        (codecs.BOM_UTF16_LE + b"a", "known encoding"),
    ],
)
def test_broken_files(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 20))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 99))
SWEEP = TEXT + "sweep:\n" + "".join(f"  forecast.k{n}: {list(range(100))}\n" for n in range(9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#" * (limits.SCENARIO_FILE_BYTES + 1), "1,000,000 bytes"),
        ("a: " + "[" * 100_000, "nest deeper"),
        (CHAIN, "nest deeper"),
        (ALIASES, "aliases expand"),
        (SWEEP, "line 10: sweep: the batch has 1,000,000,000,000,000,000 scenarios"),
        (TEXT.replace("1000000", "1e10"), "paths are more than the limit"),
        (TEXT.replace("[10]", "[1e12]"), "vehicles are more than the limit"),
        (TEXT + "  periods: 1201\n", "periods are more than the limit"),
    ],
    ids=lambda value: value[:12],
)
def test_limits_are_refused_in_little_memory(load, content, message):
    load(TEXT)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(content)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_the_schema_accepts_the_configs_and_refuses_an_unknown_key():
    validator = jsonschema.Draft202012Validator(json.loads(json.dumps(json_schema())))
    validator.check_schema(validator.schema)
    for path in CONFIGS.glob("*.yaml"):
        validator.validate(read_document(path).content)
    assert not validator.is_valid({"forecast": {"path": 10}})
    assert not validator.is_valid({"forecast": {"paths": 0}})
    assert not validator.is_valid({"parts": {"a": {"lifetime": {"family": "weibull", "shape": 2}}}})


@pytest.mark.parametrize("steps", [1000, 100_000])
@pytest.mark.parametrize("form", ["variants:\n  v:\n    ? {}\n    : 1", "sweep:\n\n  ? {}\n  : [1]"])
def test_a_long_path_is_refused(load, form, steps):
    with pytest.raises(InputError, match=rf"line 12: .{{0,70}} has {steps:,} steps, and the limit is 100"):
        load(TEXT + form.format(".".join("a" * steps)))


def test_the_longest_path_allowed_gets_an_ordinary_message(load):
    with pytest.raises(InputError, match="unknown key"):
        load(TEXT + f"sweep:\n  {'.'.join('a' * limits.PATH_STEPS)}: [1]")


def test_a_dict_may_nest_no_deeper_than_a_file():
    deep, circular = [], {}
    for _ in range(5000):
        deep = [deep, deep]
    circular |= {"a": circular, "b": circular}
    for value in (deep, circular):
        with pytest.raises(InputError, match=r"sweep.seed\[1\].*nest deeper than the limit"):
            load_scenarios({"sweep": {"seed": [value]}})
