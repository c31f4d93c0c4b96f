import pytest

from tests.support.outside import ROOT


@pytest.fixture(scope="session")
def deb():
    found = list((ROOT / "dist").glob("fairamp_*.deb"))
    assert len(found) == 1, "run `make deb` first"
    return found[0]
