"""The breaker's heat and the kept room, as Prometheus sees them."""

import pytest

from controller.model.events import MeterRead
from controller.monitoring.metrics import samples
from tests.support.rig import Rig, make_site


def test_a_steady_load_settles_at_its_share_of_the_tripping_heat():
    meter = {"source": "mqtt", "topic": "meter"}
    rig = Rig(make_site(2, circuits=[{"id": "main", "limit_a": 40, "meter": meter}]))

    def metric(wanted):
        return [value for name, _, value in samples(rig.engine, True, rig.now) if name == wanted]

    assert metric("circuit_heat_ratio") == []
    rig.disconnect("C1")
    for second in range(600):
        rig.emit(MeterRead("main", (40 - second % 2 / 100, 40, 40)))
        rig.run(1)
    assert metric("circuit_heat_ratio") == pytest.approx([1 / 1.13**2] * 3, abs=0.01)
    assert metric("circuit_kept_amperes") == [16, 16, 16]
