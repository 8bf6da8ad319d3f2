import pytest


@pytest.fixture
def vendors(layouts):
    return layouts / "vendors"
