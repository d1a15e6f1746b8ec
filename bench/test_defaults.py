"""What the default settings give: on real fleets, and on simulated ones whose futures are known."""

import os
from pathlib import Path

import pytest

from bench import drift_study, skill


def test_real_fleets(figure):
    folders = sorted(Path(os.environ.get("SPAREFLOW_REFERENCE_DATA", "")).glob("fleet/*/scenario.yaml"))
    if not folders:
        pytest.skip("SPAREFLOW_REFERENCE_DATA names no folder of fleets")
    found = skill.summary(skill.by_fleet(each.parent for each in folders))
    for ahead, most in ((1, 0.95), (3, 0.83)):
        row, name = found.loc[ahead], f"Real fleets, {ahead} period(s) ahead"
        figure(f"{name}: the 95% range held", 100 * row["held"], "%", at_least=92, at_most=98)
        figure(f"{name}: the 95% stock was enough", 100 * row["enough"], "%", at_least=93)
        figure(f"{name}: CRPS over the recent count's", row["ratio"], at_most=most)


def test_simulated_fleets(figure):
    for (truth, law), row in drift_study.summary(drift_study.study(20)).iterrows():
        name = f"Simulated fleets, {truth}, {law}"
        figure(f"{name}: the 20-year stock was enough", 100 * row["enough 20"], "%", at_least=92, at_most=98)
        if truth == "steady":
            figure(f"{name}: ten-year CRPS over that with no drift", row["crps 10"], at_most=1.10)
            figure(f"{name}: ten-year stock over that with no drift", row["stock 10"], at_most=1.12)
