"""The periods for which a summary gives the stock."""

from spareflow.scenario.sections.forecast import ForecastSettings


def horizons(settings: ForecastSettings) -> list[int]:
    """Return a few round periods, and then the last."""
    last, year = settings.periods, settings.periods_per_year
    earlier = [period for period in (1, year, 2 * year, 5 * year, 10 * year) if period < last]
    if len(earlier) > 3:
        earlier = [year, *[period for period in earlier if period > year][-2:]]
    return sorted({last, *earlier})
