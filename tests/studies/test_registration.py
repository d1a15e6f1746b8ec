"""A new section needs no list kept by hand, besides its lines in the settings and among the studies."""

from pathlib import Path

import pytest

from spareflow import studies
from spareflow.scenario import overrides
from spareflow.scenario.sections.base import Name, Section
from spareflow.scenario.settings import Settings
from spareflow.studies.tables import Schemas


def test_every_module_that_prepares_a_job_is_a_study():
    files = Path(studies.__file__).parent.glob("*.py")
    preparing = {path.stem for path in files if "\ndef prepare(" in path.read_text(encoding="utf-8")}
    assert preparing == {study.__module__.rpartition(".")[2] for study in studies.STUDIES}


def test_a_table_has_one_owner():
    with pytest.raises(ValueError, match="Two studies declare the tables .'demand'."):
        Schemas(studies.SCHEMAS, Schemas(demand="part:text"))


def test_named_entries_are_found_from_the_types_of_the_settings():
    class Depot(Section):
        size: int = 1

    class Network(Section):
        depots: dict[Name, Depot] | None = None
        prices: dict[Name, float] | None = None

    class Extended(Settings):
        network: Network | None = None

    assert set(overrides._named(Extended)) - set(overrides._named(Settings)) == {"depots"}
    assert {"parts", "profiles", "repairables", "inspections", "policies"} <= overrides._NAMED
