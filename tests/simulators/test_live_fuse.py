import pytest

from controller.config.loading import load_site
from simulators.bench import live_fuse, nine_chargers
from simulators.demo.stage import staged
from simulators.garage.clock import SteppedClock
from simulators.garage.garage import Garage

T = 1_800_000_000.25


# In the turn that is under way two and a half hours earlier, a new rota takes a car's fallback.
@pytest.mark.parametrize(("seed", "at"), [(1, T), (2, T), (3, T), (4, T), (2, T - 9000)])
async def test_nine_cars_share_the_fuse(tmp_path, seed, at):
    layout, clock = nine_chargers.bays(seed), SteppedClock(at)
    async with staged(load_site(nine_chargers.write_site(tmp_path, layout)), clock) as (_, live):
        result = await live_fuse.play(live, layout, clock)
    assert result.misses == [], result


def test_an_overload_is_a_plug_ins_only_if_nothing_else_added_to_it(tmp_path):
    layout = [nine_chargers.Bay(name, "branch", ("L1", "L2", "L3"), 3) for name in "ab"]
    garage = Garage(load_site(nine_chargers.write_site(tmp_path, layout)), T)
    for index, bay in enumerate(layout):
        garage.expect(bay.visit(T + index))
    garage.advance(T + 12)
    result = live_fuse.Result(live_fuse.findings(garage), 1, nine_chargers.CHARGERS, 1, 0)
    assert result.misses == ["too long an overload"]
    assert str(result.findings[0]) == "branch at 32 A for 11.00 s, from the plug-in of b/1"
    garage.expect_building(T + 13, 7)
    garage.advance(T + 14)
    result = live_fuse.Result(live_fuse.findings(garage), 1, nine_chargers.CHARGERS, 1, 0)
    assert "an overload from no plug-in" in result.misses
