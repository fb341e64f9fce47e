import pytest

from support.mrml import createScene


@pytest.fixture
def scene():
    return createScene()
