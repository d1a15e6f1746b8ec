import warnings

import pytest

import spareflow
from tests.learning.fleets import catalogue


@pytest.fixture(scope="session")
def records():
    """The tables of the simulated catalogue. Tests must not change them."""
    return catalogue()


@pytest.fixture(scope="session")
def run():
    """Run a scenario given by its sections. Its warnings are in the manifest."""

    def quietly(threads=None, **sections):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", spareflow.SpareflowWarning)
            return spareflow.run(sections, threads=threads)

    return quietly
