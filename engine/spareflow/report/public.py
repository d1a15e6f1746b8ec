"""The report's figures, for use from Python."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from spareflow.errors import listed, suggest
from spareflow.report.blocks import Chart, Gallery
from spareflow.report.drawing import FULL, figure_of
from spareflow.report.reading import Reading
from spareflow.report.sections import chapters
from spareflow.report.writing import results_of
from spareflow.runner.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Figures(Mapping[str, "Figure"]):
    def __init__(self, charts: dict[str, Chart]) -> None:
        self._charts = charts

    def __getitem__(self, name: str) -> "Figure":
        if name not in self._charts:
            hint = suggest(str(name), self._charts) if self._charts else "They have none at all."
            raise KeyError(f"These results have no figure {name!r}. {hint}")
        return figure_of(self._charts[name], FULL, titled=True)

    def __contains__(self, name: object) -> bool:
        return name in self._charts

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return f"<Figures: {listed(list(self)) or 'none'}>"


def figures(results: Results | str | os.PathLike[str]) -> Mapping[str, "Figure"]:
    """Return the report's figures by name, for every part and scenario.

    Parameters
    ----------
    results : Results, str or path
        What `run` or `load` returned, or a folder that a run wrote.

    Returns
    -------
    Mapping of str to matplotlib.figure.Figure
        Names are such as "demand/PART", and in a batch a scenario's own end in "/SCENARIO". Each look-up
        draws a new figure, which pyplot does not know of: keep it in a variable to change it, and use its
        `savefig`.

    Raises
    ------
    InputError
        If `results` is none of these, or the folder's results are missing or damaged.

    Examples
    --------
    >>> results = spareflow.run(
    ...     {
    ...         "fleet": {"deliveries": [10], "usage": {"constant": {"km": 1000}}},
    ...         "parts": {"pump": {"lifetime": {"family": "exponential", "scale": 2000}}},
    ...         "forecast": {"periods": 4},
    ...     }
    ... )
    >>> figures = spareflow.figures(results)
    >>> list(figures)
    ['demand/pump', 'period_demand/pump']
    >>> figure = figures["demand/pump"]
    >>> figure.axes[0].get_ylabel()
    'Spares to date'
    >>> figure.savefig("demand.png")
    """
    results = results_of(results, "figures")
    blocks = (block for chapter in chapters(Reading(results, complete=True)) for block in chapter.blocks)
    return _Figures(
        {chart.name: chart for block in blocks if isinstance(block, Gallery) for chart in block.charts}
    )
