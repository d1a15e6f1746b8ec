import pytest

from tests.report.pages import everything, page_of


@pytest.fixture(scope="session")
def full(tmp_path_factory):
    """The results and the page of a run that holds everything."""
    return page_of(everything(), tmp_path_factory.mktemp("report") / "everything")
