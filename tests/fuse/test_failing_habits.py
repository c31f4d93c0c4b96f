"""A fault in the learning of habits does not stop the real daemon from guarding the fuse."""

from controller.planning.learning.habits import Habits
from simulators.garage.meter import MeterSpec
from tests.support.scene import SHED_S, scene_of

MAIN = {"limit_a": 63, "reserve_a": 30}
METER = MeterSpec()


async def test_control_survives_an_exception_in_the_habits(tmp_path, monkeypatch):
    def fail(*args, **options):
        raise ZeroDivisionError

    monkeypatch.setattr(Habits, "guess", fail)
    monkeypatch.setattr(Habits, "add", fail)
    async with scene_of(tmp_path, 4, MAIN, {0: 8, 120: 29}, meter=METER, noisy_until=180) as scene:
        await scene.run_to(100)
        assert scene.cars_a >= 48
        scene.garage.stations["CP1"].unplug(1, scene.garage.now)
        await scene.run_to(180)
        assert 24 <= scene.cars_a <= 63 - 29
        assert all(length_s <= SHED_S for _, length_s, _ in scene.overloads)
