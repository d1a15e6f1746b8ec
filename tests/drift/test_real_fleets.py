"""A small version of bench/skill.py, on the real fleets that are quick to fit."""

from scipy import stats

from bench.skill import by_fleet, summary


def test_ranges_hold_on_real_fleets_and_the_error_is_below_the_recent_counts(reference_data):
    names = ("halfbeak", "machine_h", "madison_bus", "offroad_engines", "valve_seats")
    fleets = by_fleet(reference_data / "fleet" / name for name in names)
    held = (fleets["held"] * fleets["forecasts"]).loc[1].sum().round()
    assert stats.binom.cdf(held, fleets["forecasts"].loc[1].sum(), 0.95) > 0.01
    assert (summary(fleets)["ratio"] < 1).all()
