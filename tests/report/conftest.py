import pytest

from tests.support.reports import report_awkward_classes, run_awkward_study


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The output folder of a finished study of data. Tests leave it as it is."""
    return run_awkward_study(tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="session")
def classes(tmp_path_factory):
    """The report of a fit with every term to some groups, of which the last misses its first wave."""
    return report_awkward_classes(tmp_path_factory.mktemp("classes"))
