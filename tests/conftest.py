import locale
import os
from pathlib import Path

import pytest

# A test that uses one of these starts Python anew, reads whole scans, or loads PyTorch.
SLOW_FIXTURES = {"ppg_process", "ppg_terminal", "shell", "public_data", "torch"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def own_locale():
    """SimpleITK's DICOM library leaves the process in the C locale."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent.parent / "sample_data"


@pytest.fixture(scope="session")
def torch():
    return pytest.importorskip("torch", reason="PyTorch is not installed; run: make torch")


@pytest.fixture(scope="session")
def public_data():
    """Other people's files, which the project does not hold."""
    folder = os.environ.get("PPG_TEST_DATA")
    if not folder:
        pytest.skip("PPG_TEST_DATA is not set")
    return Path(folder)
