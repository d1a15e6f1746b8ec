"""Every shipped scenario, and every example in the manual, runs."""

import json
import re
import shlex

import pytest
from typer.testing import CliRunner

import spareflow
from docs import write_api
from spareflow.cli import app
from spareflow.scenario.document import read_document
from tests.scenarios import CONFIGS, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FEWER = {"repeats": 2, "paths": 5000}


def documented():
    """Return the words that the written pages set as code."""
    manual = "".join(page.read_text("utf-8") for page in PAGES if page != write_api.PAGE)
    return {word for code in re.findall(r"`([^`\n]+)`", manual) for word in re.findall(r"\w+", code)}


def commands(text):
    return [shlex.split(line, comments=True) for line in re.findall(r"^spareflow (.*)", text, re.MULTILINE)]


def shortened(settings):
    """Return settings with fewer paths and repeats, and otherwise as they are."""
    if not isinstance(settings, dict):
        return settings
    return {
        key: min(value, FEWER[key]) if key in FEWER else shortened(value) for key, value in settings.items()
    }


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_config_runs(path, monkeypatch):
    monkeypatch.chdir(CONFIGS)
    results = spareflow.run(shortened(read_document(path).content))
    assert set(results["scenarios"]["status"].to_pylist()) == {"done"}
    assert any(len(table) for name, table in results.items() if name != "scenarios")
    names = {name for table in set(results) - {"scenarios"} for name in (table, *results[table].column_names)}
    assert not sorted(names - documented())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_works(page, tmp_path, monkeypatch):
    """Its blocks run in order. A YAML block that starts with `# NAME.yaml` is saved; the others are run."""
    (tmp_path / "configs").symlink_to(CONFIGS)
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "yaml":
            saved = re.match(r"# (\S+\.yaml)\n", code)
            (tmp_path / (saved[1] if saved else "block.yaml")).write_text(code, "utf-8")
            if not saved:
                spareflow.run(shortened(read_document(tmp_path / "block.yaml").content))
        elif language == "sh" and page.parent == ROOT:
            # The README's commands are the guide's, which run there.
            assert commands(code) == commands((ROOT / "docs" / "guide.md").read_text("utf-8"))
        elif language == "sh":
            for command in commands(code):
                done = CliRunner().invoke(app, command, catch_exceptions=False)
                assert done.exit_code == 0, done.output
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_api_page_is_current():
    assert write_api.PAGE.read_text("utf-8") == write_api.page(), "Run: python -m docs.write_api"


def test_the_index_names_every_page():
    index = ROOT / "docs" / "README.md"
    linked = {index.parent / target for target in re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))}
    assert set(PAGES) - linked == {ROOT / "README.md", index}


def test_every_scenario_key_is_documented():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).output)
    keys = {key for each in (schema, *schema["$defs"].values()) for key in each.get("properties", ())}
    assert "lead_time" in keys
    assert not sorted(keys - documented())
