"""Prints the lowest version that pyproject.toml allows of each library that users get, as pip constraints."""

import re
import sys
import tomllib
from pathlib import Path

TOOLS = ("dev", "peers", "test")
"""The extras that are for developers alone."""

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [
    each for name, extra in project["optional-dependencies"].items() if name not in TOOLS for each in extra
]
for requirement in [*project["dependencies"], *extras]:
    if not (found := re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)[^;]*(;.*)?", requirement)):
        sys.exit(f"pyproject.toml: '{requirement}' has no lowest version. Give it one, with >=.")
    print(f"{found[1]}=={found[2]}{found[3] or ''}")
