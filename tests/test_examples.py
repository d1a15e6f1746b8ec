"""Every shipped scenario, and every example in the manual, runs."""

import re
import shlex

import pytest
from typer.testing import CliRunner

import spareflow
from spareflow.cli import app
from spareflow.scenario.document import read_document
from tests.scenarios import CONFIGS, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FEWER = {"repeats": 2, "paths": 5000}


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
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    documented = {word for code in re.findall(r"`([^`\n]+)`", manual) for word in re.findall(r"\w+", code)}
    names = {name for table in set(results) - {"scenarios"} for name in (table, *results[table].column_names)}
    assert not sorted(names - documented)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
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
        elif language == "sh":
            for command in re.findall(r"^spareflow (?!bench)(.*)", code, re.MULTILINE):
                done = CliRunner().invoke(app, shlex.split(command, comments=True), catch_exceptions=False)
                assert done.exit_code == 0, done.output
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
