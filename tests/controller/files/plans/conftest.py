import pytest

from tests.controller.files.plans.drawings import Sheet


@pytest.fixture
def sheet(tmp_path):
    return Sheet(tmp_path)
