"""Write docs/reference/api.md from the docstrings: `python -m docs.write_api`."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import spareflow
from spareflow.estimation.fitted import Fitted
from spareflow.estimation.regression.result import RegressionFit
from spareflow.estimation.result import Fit
from spareflow.laws.distribution import Distribution
from spareflow.laws.law import Law
from spareflow.repairables.estimates import RepairableFit

PAGE = Path(__file__).parent / "reference" / "api.md"
HEAD = """# Python API

<!-- Written by `python -m docs.write_api`. Edit the docstrings, not this page. -->

The names in `spareflow.__all__`, with their attributes that have no leading underscore, are the public
interface, and keep working in later releases. Submodules and `spareflow_kernels` are not. The examples run
from the top of a checkout, after `import spareflow`.
"""
RETURNED: dict[str, tuple[type, ...]] = {
    "Every law": (Law, Distribution),
    "Every fit": (Fitted,),
    "The fit of a family": (Fit,),
    "A fit with covariates": (RegressionFit,),
    "The fit of a repairable system": (RepairableFit,),
}
"""Classes that users meet and never name."""


def markdown(docstring: str) -> str:
    """Turn the sections of a NumPy docstring into lists, and its examples into code blocks."""
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    blocks = [summary.strip()]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            paragraphs = body.strip().split("\n\n")
            blocks += [f"```pycon\n{each}\n```" if each.startswith(">>>") else each for each in paragraphs]
            continue
        items = []
        for name, kind, text in re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n +.*)*)", body, re.MULTILINE):
            head = f"- `{name}`" + (f" ({kind})" if kind else "")
            items.append(": ".join(filter(None, [head, " ".join(text.split())])))
        blocks += [f"**{title}**", "\n".join(items)]
    return "\n\n".join(blocks)


def call(name: str, function: Any) -> str:
    """Return the signature without its annotations, whose text depends on the versions of the libraries."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`"


def members(owner: type) -> Iterator[str]:
    """Describe what a class documents itself. An override with no docstring stands under its base."""
    for name, member in vars(owner).items():
        member = getattr(member, "__func__", member)
        if name.startswith("_") or not member.__doc__:
            continue
        if inspect.isfunction(member):
            yield f"### {call(name, member)}\n\n{markdown(inspect.cleandoc(member.__doc__))}"
        elif isinstance(member, property):
            yield f"### `{name}`\n\n{markdown(inspect.cleandoc(member.__doc__))}"


def page() -> str:
    names = sorted(set(spareflow.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name))
    titles = [*names, *RETURNED]
    blocks = [HEAD.strip(), " · ".join(f"[{each}](#{each.lower().replace(' ', '-')})" for each in titles)]
    for name in names:
        public = getattr(spareflow, name)
        blocks.append(f"## {name}")
        if not (inspect.isclass(public) and issubclass(public, Exception)):
            blocks.append(call(f"spareflow.{name}", public))
        blocks.append(markdown(inspect.cleandoc(public.__doc__)))
        if inspect.isclass(public) and not issubclass(public, Law):
            blocks += members(public)
    for title, owners in RETURNED.items():
        blocks += [f"## {title}", markdown(inspect.cleandoc(owners[0].__doc__ or ""))]
        blocks += [block for owner in owners for block in members(owner)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
