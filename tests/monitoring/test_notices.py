"""Who is told what, with the real engine on virtual time."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest

from controller.model.alarms import TITLES, WORDINGS
from controller.model.events import (
    AlarmChanged,
    CapSet,
    ChargerStatusChanged,
    MeterRead,
    Need,
    Status,
)
from controller.model.site.monitoring import AlarmKind
from controller.monitoring.notifier import Notifier
from tests.support.rig import HOUR, T0, Rig, make_site

MANAGER = {"url": "json://manager"}
RESIDENTS = [{"url": "json://1A", "resident": "1A"}, {"url": "json://2B", "resident": "2B"}]


class Desk:
    """The notifier beside a rig, with a post that only takes notes."""

    def __init__(self, *recipients, chargers=1, told=None, **site):
        self.rig = Rig(
            make_site(chargers, monitoring={"notify": recipients}, **site), read_every_s=60
        )
        self.site, self.told = self.rig.site, told or {}
        self.letters, self.tries, self.down = [], [], set()
        self.notifier = Notifier(self, self.rig.emit, self.told, T0)

    async def send(self, letters):
        self.tries.append(self.rig.now)
        self.letters += [each for each in letters if each.url not in self.down]
        return ["down" if each.url in self.down else None for each in letters]

    async def languages(self, site):
        return {"1A": "es"}

    async def keep(self, told):
        self.told = json.loads(json.dumps(told))

    async def run(self, seconds):
        """The bodies sent meanwhile, by address."""
        self.letters = []
        for _ in range(seconds // 10):
            self.rig.run(10)
            await self.notifier.look(self.site, self.rig.engine, self.rig.now, self.rig.now)
        return [(each.url.removeprefix("json://"), each.body) for each in self.letters]

    def stale(self, is_open):
        self.rig.emit(AlarmChanged("meter_stale", "main", "stale" if is_open else None))


async def test_a_short_car_is_told_to_the_manager_and_to_its_driver_alone():
    desk = Desk(MANAGER, *RESIDENTS)
    desk.rig.plug("C0", Need(50, T0 + HOUR))
    sent = dict(await desk.run(600))
    assert sent.keys() == {"manager", "1A"}
    assert re.fullmatch(r"The car at C0/1 will be 39\.\d kWh short at 19:00\. .*", sent["manager"])
    assert re.fullmatch(r"Tu coche no estará listo: le faltarán 39,\d kWh .*", sent["1A"])
    desk.rig.unplug("C0")
    assert await desk.run(600) == []  # That it left short is no good news.
    assert desk.told == {}


async def test_a_car_that_does_not_resume_is_told_and_so_is_its_waking():
    desk = Desk(MANAGER)
    car = desk.rig.plug("C0", Need(20, T0 + 9 * HOUR))
    await desk.run(400)
    desk.rig.emit(CapSet("test", 0, desk.rig.now + 400))
    await desk.run(200)
    car.min_a = 99
    [(_, body)] = await desk.run(1200)
    assert re.fullmatch(r"The car at C0/1 did not resume .* not be ready\. Ask its driver .*", body)
    car.min_a = 6
    assert await desk.run(600) == [("manager", "The car at C0/1 no longer needs waking.")]


async def test_an_overload_is_told_by_default_and_at_once():
    meter = {"source": "mqtt", "topic": "meter"}
    desk = Desk(MANAGER, circuits=[{"id": "main", "limit_a": 40, "meter": meter}])
    desk.rig.emit(AlarmChanged("battery_silent", "B", ""))
    while ("overload", "main") not in desk.rig.alarms():
        assert desk.rig.now < T0 + 30
        desk.rig.emit(MeterRead("main", (50 + desk.rig.now % 2, 5, 5)))
        desk.rig.run(1)
    ((_, body),) = await desk.run(10)
    assert re.fullmatch(r"main L1 carries 5\d A, .* may trip\. Switch off some load .*", body)


async def test_an_outage_is_one_message_and_its_end_another():
    desk = Desk(MANAGER, *RESIDENTS, chargers=20)
    desk.rig.plug("C3", resident="2B")
    for n in range(20):
        desk.rig.after(n, lambda n=n: desk.rig.disconnect(f"C{n}"))
    (_, many), (driver, own) = await desk.run(900)
    assert many.startswith("20 chargers are offline: C0, C1, ") and many.endswith("…")
    assert driver == "2B" and "C3" in own and "C1" not in own
    for n in range(20):
        desk.rig.connect(f"C{n}")
    (_, many), (_, own) = await desk.run(900)
    assert many.startswith("20 chargers are back online")
    assert own == "Charger C3 is back online."


async def test_a_blip_is_not_told_and_flapping_only_once():
    desk, sent = Desk(MANAGER), []
    desk.stale(True)
    assert await desk.run(100) == []
    desk.stale(False)
    assert await desk.run(600) == []
    for turn in range(40):
        desk.stale(turn % 2 == 0)
        sent += await desk.run(60)
    assert len(sent) == 1 and "stopped sending" in sent[0][1]
    assert await desk.run(600) == [("manager", "The meter of main is no longer stale.")]


async def test_an_alarm_that_is_never_open_for_long_is_still_told():
    desk, sent = Desk(MANAGER), []
    for turn in range(60):
        desk.stale(turn % 2 == 0)
        sent += await desk.run(20)
    assert len(sent) == 1


async def test_a_failure_is_retried_ever_more_slowly_and_only_for_whom_it_failed():
    desk = Desk(MANAGER, {"url": "json://other"})
    desk.down = {"json://other"}
    desk.stale(True)
    assert [to for to, _ in await desk.run(700)] == ["manager"]
    assert [b - a for a, b in zip(desk.tries, desk.tries[1:], strict=False)] == [30, 60, 120, 240]
    assert ("notify", "notify[2]") in desk.rig.alarms()
    desk.down = set()
    assert [to for to, _ in await desk.run(900)] == ["other"]
    assert ("notify", "notify[2]") not in desk.rig.alarms()


@pytest.mark.parametrize("back", [False, True])
async def test_a_restart_repeats_nothing_and_still_tells_the_end(back):
    before = Desk(MANAGER)
    before.rig.disconnect("C0")
    [(_, body)] = await before.run(300)
    assert body.startswith("Charger C0 is not connected.")
    assert "manager" not in str(before.told)
    after = Desk(RESIDENTS[0], MANAGER, told=before.told)
    if not back:
        after.rig.disconnect("C0")
    assert await after.run(900) == [("manager", "Charger C0 is back online.")] * back


@pytest.mark.parametrize(
    "kind", [*(each for each in get_args(AlarmKind) if each.startswith("ledger")), "backup", "mail"]
)
async def test_trouble_with_the_ledger_or_the_mail_is_told_by_default(kind):
    desk = Desk(MANAGER)
    desk.rig.emit(AlarmChanged(kind, "disk", "the cause"))
    [(_, body)] = await desk.run(300)
    assert "the cause" in body


async def test_other_alarms_go_to_those_who_chose_them():
    desk = Desk(
        MANAGER, {"url": "json://all", "alarms": ["all"]}, RESIDENTS[0] | {"alarms": ["all"]}
    )
    desk.rig.emit(AlarmChanged("mqtt", "broker", "{no} room\r\nleft"))
    [(to, body)] = await desk.run(300)
    assert to == "all"
    assert re.fullmatch(r".*MQTT.* Detail: \{no} room left", body)


def test_every_kind_of_alarm_can_be_chosen():
    assert set(TITLES) == set(get_args(AlarmKind))


def test_every_kind_of_alarm_has_its_words():
    assert {each.kind for each in WORDINGS.values()} == set(TITLES) == set(get_args(AlarmKind))


def test_every_alarm_that_the_daemon_names_can_be_chosen():
    sources = (Path(__file__).parents[2] / "controller").rglob("*.py")
    code = "".join(path.read_text() for path in sources)
    kinds = set(re.findall(r'(?:AlarmChanged|_alarm)\(\s*"(\w+)"', code))
    assert "billing" in kinds
    assert kinds <= set(get_args(AlarmKind))


async def test_a_fault_of_a_whole_charger_is_told_to_the_manager_and_to_its_driver():
    desk = Desk(*(each | {"alarms": ["connector_faulted"]} for each in (MANAGER, *RESIDENTS)))
    desk.rig.plug("C0")
    desk.rig.emit(ChargerStatusChanged("C0", Status.FAULTED, "GroundFailure"))
    sent = dict(await desk.run(600))
    assert sent.keys() == {"manager", "1A"}
    assert sent["manager"].startswith("Charger C0 reports a fault, with the code GroundFailure.")
    desk.rig.emit(ChargerStatusChanged("C0", Status.AVAILABLE))
    assert dict(await desk.run(1200))["manager"] == "The charger at C0 no longer reports a fault."
