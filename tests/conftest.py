import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent.parent / "sample_data"


@pytest.fixture(scope="session")
def public_data():
    """Other people's files, which the project does not hold."""
    folder = os.environ.get("PPG_TEST_DATA")
    if not folder:
        pytest.skip("PPG_TEST_DATA is not set")
    return Path(folder)
