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
