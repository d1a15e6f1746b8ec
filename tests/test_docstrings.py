"""The examples in docstrings run, and print what they say."""

import doctest
from importlib import import_module

import pytest

import spareflow
from tests.scenarios import CONFIGS, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

# Whole modules are searched, so that inherited methods and the classes of results are not missed.
MODULES = [
    ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
    for root in (ROOT / "engine", ROOT / "kernels")
    for path in sorted(root.rglob("*.py"))
    if b">>> " in path.read_bytes()
]


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    """Each starts in an empty folder beside `configs`, as a user who has typed `import spareflow`."""
    examples = [each for each in doctest.DocTestFinder().find(import_module(module)) if each.examples]
    assert examples
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for example in examples:
        (folder := tmp_path / example.name).mkdir()
        (folder / "configs").symlink_to(CONFIGS)
        monkeypatch.chdir(folder)
        example.globs = {"spareflow": spareflow}
        runner.run(example, out=report.append)
    assert not runner.failures, "".join(report)
