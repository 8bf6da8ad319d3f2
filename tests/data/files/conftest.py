import pytest


@pytest.fixture
def vendors(layouts):
    return layouts / "vendors"


@pytest.fixture
def accounts(layouts):
    return layouts / "accounts"
