import os
import signal
from pathlib import Path

import isowalk
import pytest


@pytest.fixture(scope="session", autouse=True)
def ctrl_c():
    """A shell's background job ignores SIGINT, and the tests that send it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[3]


@pytest.fixture(scope="session")
def command(root):
    """The built `isowalk` command."""
    return Path(os.environ.get("ISOWALK", root / "target/debug/isowalk")).resolve()


@pytest.fixture
def disk():
    """Its solution is `heat*(1 - r^2)/4`."""
    rim = isowalk.Boundary("x^2 + y^2 - 1", "inside", "dirichlet", 0)
    return isowalk.Scene(2, [rim], source="heat", parameters={"heat": 4})
