"""A fit as rows of the result tables, and what a forecast should say about it."""

from typing import Any

from spareflow.estimation.fit import Fit, central


def fit_rows(fit: Fit) -> list[dict[str, Any]]:
    """Return a `fits` row for each family tried. Those not selected went no further than their maximum."""
    return fit._comparison_rows()


def parameter_rows(fit: Fit) -> list[dict[str, Any]]:
    """Return a `parameters` row for each parameter of the selected family, with its 95% interval."""
    rows = []
    for name, draws in fit._parameter_draws.items():
        lower, upper = central(draws, 0.95).tolist()
        rows.append(
            {
                "family": fit.family,
                "parameter": name,
                "estimate": fit.parameters[name],
                "lower": lower,
                "upper": upper,
            }
        )
    return rows


def reach_warnings(fit: Fit, age: float) -> tuple[str, ...]:
    """Return a warning if parts that can get as old as `age` take a forecast far past the data."""
    return fit._reach_warnings(age)
