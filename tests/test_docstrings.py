"""The examples in docstrings run, and print what they say."""

import doctest
import inspect
import re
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


def examples_in(*documented):
    texts = (inspect.getdoc(each) or "" for each in documented)
    return "".join(example.source for text in texts for example in doctest.DocTestParser().get_examples(text))


@pytest.mark.parametrize("name", sorted(set(spareflow.__all__) - {"__version__"}))
def test_a_public_name_has_an_example(name):
    public = getattr(spareflow, name)
    assert ">>> " in (public.__doc__ or "")
    if inspect.isfunction(public):
        assert f"{name}(" in examples_in(public)
        assert not [each for each in inspect.signature(public).parameters if each not in public.__doc__]
        return
    ours = [base for base in public.__mro__ if base.__module__.startswith("spareflow")]
    lacking = []
    for method, _ in inspect.getmembers(public, inspect.isroutine):
        # An override is covered by what the method that it overrides says.
        versions = [getattr(base, method) for base in ours if method in vars(base)]
        if versions and not method.startswith("_"):
            shown = re.search(rf"\.{method}\(", examples_in(*versions, *ours))
            lacking += [] if shown and any(each.__doc__ for each in versions) else [method]
    assert not lacking
