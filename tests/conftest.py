import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def instances():
    """The folder of public instances."""
    folder = os.environ.get("EXACTQUBO_INSTANCES")
    if not folder:
        pytest.skip("set EXACTQUBO_INSTANCES to the folder of public instances")
    return Path(folder)


@pytest.fixture
def every_step(monkeypatch):
    """Report progress after each step, so that a test can act at a given node however fast the machine is."""
    monkeypatch.setattr("exactqubo.job.run.REPORT_INTERVAL", 0)
