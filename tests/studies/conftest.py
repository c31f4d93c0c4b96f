from copy import deepcopy
from functools import cache

import pytest


@pytest.fixture(scope="module")
def grids():
    """pandapower's grids, each read from its file only once."""
    networks = pytest.importorskip("pandapower.networks")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("case33bw", "ieee_european_lv_asymmetric", "mv_oberrhein"):
            load = cache(getattr(networks, name))
            patch.setattr(networks, name, lambda *given, load=load: deepcopy(load(*given)))
        yield
