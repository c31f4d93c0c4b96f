"""Chargers whose pauses end the transaction, against the real daemon over sockets."""

import asyncio

import pytest

from controller.model.events import CapSet
from controller.model.times import HOUR_S
from controller.trials.findings import findings_of
from simulators.chargepoint.client import Parting
from simulators.chargepoint.firmware import Firmware
from simulators.chargepoint.profiles import Purpose
from simulators.garage.cars import CarSpec
from tests.support.neighbours import neighbours
from tests.support.scene import START

BOTH = pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
ENDS, REFUSES, PLAIN = ["ends-at-zero"], ["refuses-profiles"], []
NO_TIMERS = {"min_run_s": 0, "min_pause_s": 0}


def pause_all(scene, until):
    scene.daemon.emit(CapSet("test", 0, START + until))


def defaults_a(scene, charger):
    profiles = scene.garage.stations[charger].stack.profiles
    own = [each for each in profiles if each.purpose is Purpose.TX_DEFAULT]
    return sorted({period.limit for each in own for period in each.periods})


async def booked(scene):
    """Each session's resident, and whether its energy is all that their charger delivered."""
    return [
        (each["resident"], abs(each["energy_kwh"] - scene.delivered_kwh(each["charger"])) < 0.002)
        for each in await scene.get("sessions")
    ]


@BOTH
@pytest.mark.parametrize("kind", [ENDS, REFUSES], ids=["ends-at-zero", "no-profiles"])
async def test_a_paused_car_is_started_again_in_the_same_session(tmp_path, ocpp, kind):
    async with neighbours(tmp_path, {"A": kind}, ocpp, guard=NO_TIMERS) as scene:
        scene.expect("A", 10, until=400)
        await scene.run_to(30)
        await scene.post("need", charger="A", energy_kwh=30, charge_now=True)
        first = scene.shown("A")["session"]
        pause_all(scene, until=100)
        await scene.run_to(90)
        assert scene.garage.stations["A"].connectors[1].transaction is None
        assert [each["end"] for each in await scene.get("sessions")] == [None]
        await scene.run_to(130)
        assert scene.amps("A") == 16

        pause_all(scene, until=1000)
        await scene.run_to(160)
        assert scene.amps("A") == 0
        await scene.stop_daemon()
        await scene.run_to(170)
        await scene.start_daemon()
        await scene.run_to(300)
        assert scene.amps("A") == 16
        shown = scene.shown("A")["session"]
        for same in ("id", "resident", "start", "need_kwh"):
            assert shown[same] == first[same]

        await scene.run_to(410)
        assert await booked(scene) == [("A", True)]
        assert scene.shown("A")["session"] is None
        (statement,) = (await scene.get("bills/2027-01"))["residents"]
        assert [each["id"] for each in statement["sessions"]] == [first["id"]]
        assert statement["energy_kwh"] == pytest.approx(scene.delivered_kwh("A"), abs=0.002)
        assert len((await scene.get("history/sessions"))["sessions"]) == 1


@BOTH
async def test_two_chargers_without_profiles_take_turns_and_both_cars_are_ready(tmp_path, ocpp):
    async with neighbours(tmp_path, {"A": REFUSES, "B": REFUSES}, ocpp, meter_s=300) as scene:
        leave = 2 * HOUR_S
        for id, second in (("A", 10), ("B", 11)):
            scene.expect(id, second, until=leave)
        await scene.run_to(20)
        for id in "AB":
            await scene.declare(id, 8, by=leave)
        await scene.run_to(leave + 10)
        assert scene.garage.referee.overloads == []
        assert min(map(scene.delivered_kwh, "AB")) >= 8
        assert await booked(scene) == [("A", True), ("B", True)]
        assert scene.pauses <= 6


async def test_a_charger_without_profiles_and_a_plain_one_share_a_circuit(tmp_path):
    async with neighbours(tmp_path, {"A": PLAIN, "B": REFUSES}, meter_s=300) as scene:
        scene.expect("A", 10, car=CarSpec(soc=0.5, target_soc=0.51))
        scene.expect("B", 40)
        await scene.run_to(700)
        assert scene.garage.referee.overloads == []
        assert scene.delivered_kwh("A") == pytest.approx(0.667, abs=0.01)
        assert scene.amps("B") == 16


@BOTH
async def test_a_charger_that_ends_at_zero_gets_no_default_of_zero(tmp_path, ocpp):
    """Only two of the four fit at once, and the plain ones take turns in a rota."""
    makes = {"A": PLAIN, "B": PLAIN, "C": PLAIN, "Z": ENDS}
    async with neighbours(tmp_path, makes, ocpp, guard=NO_TIMERS) as scene:
        await scene.run_to(30)
        assert 0 in defaults_a(scene, "Z")
        scene.expect("Z", 35)
        pause_all(scene, until=60)
        await scene.run_to(90)
        assert scene.amps("Z") == 16
        assert min(defaults_a(scene, "Z")) >= 6
        assert len(await scene.get("sessions")) == 1


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1", "2.1"])
async def test_a_start_carries_its_limit_where_no_default_fits(tmp_path, ocpp):
    known = {id: {"quirks": {"ends_at_zero": True}} for id in "ABC"}
    async with neighbours(tmp_path, dict.fromkeys("ABC", ENDS), ocpp, entries=known) as scene:
        scene.expect("C", 10)
        await scene.run_to(40)
        assert (defaults_a(scene, "C"), scene.amps("C")) == ([0], 16)
        assert scene.live.invalid_frames == 0


async def test_a_default_that_ends_it_before_its_first_lease_is_a_pause_too(tmp_path):
    makes = {"A": PLAIN, "B": PLAIN, "Z": ENDS}
    single = {id: {"quirks": {"keeps_rota": False}} for id in makes}
    async with neighbours(tmp_path, makes, entries=single, guard=NO_TIMERS) as scene:
        await scene.run_to(20)
        assert defaults_a(scene, "Z") == [0]
        handlers = scene.live.clients["Z"].talk.handlers
        obey = handlers["SetChargingProfile"]

        def come_too_late(request, now):
            handlers["SetChargingProfile"] = obey
            scene.garage.stations["Z"].stop(1, "Other", now)
            return obey(request, now)

        handlers["SetChargingProfile"] = come_too_late
        scene.expect("Z", 30)
        await scene.run_to(60)
        assert scene.amps("Z") == 16
        assert len(await scene.get("sessions")) == 1


async def test_a_makers_key_sets_the_current(tmp_path):
    makes, entries = dict.fromkeys("AB", ("current-by-key",)), {"brand": "opticharge"}
    async with neighbours(tmp_path, makes, entries=dict.fromkeys("AB", entries)) as scene:
        scene.expect("A", 10)
        scene.expect("B", 60, until=150)
        await scene.run_to(50)
        assert scene.amps("A") == 16
        await scene.run_to(90)
        assert (scene.amps("A"), scene.amps("B")) == (8, 8)
        await scene.run_to(190)
        assert scene.amps("A") == 16
        assert scene.garage.referee.overloads == []


async def test_a_charger_that_refuses_its_brands_key_is_switched(tmp_path):
    async with neighbours(
        tmp_path, {"A": REFUSES}, entries={"A": {"brand": "opticharge"}}
    ) as scene:
        scene.expect("A", 10)
        await scene.run_to(40)
        assert scene.amps("A") == 16


@pytest.mark.parametrize(("ocpp", "kind"), [("1.6", ENDS), ("2.0.1", REFUSES)])
async def test_what_a_person_has_stopped_stays_off(tmp_path, ocpp, kind):
    main, makes = {"limit_a": 48}, dict.fromkeys("ABC", kind)
    async with neighbours(tmp_path, makes, ocpp, main, guard=NO_TIMERS) as scene:
        for id in makes:
            scene.expect(id, 10)
        await scene.run_to(30)
        pause_all(scene, until=70)
        await scene.run_to(60)
        await scene.post("charger/stop", charger="A")
        await scene.run_to(100)
        assert [scene.amps(id) for id in "ABC"] == [0, 16, 16]
        await scene.post("charger/stop", charger="B")
        scene.garage.stations["C"].stop(1, "Local", scene.live.catch_up())
        await scene.run_to(200)
        assert scene.cars_a == 0
        assert all(each["end"] for each in await scene.get("sessions"))


async def test_a_car_that_came_unseen_is_not_started_for_the_last_resident(tmp_path):
    async with neighbours(tmp_path, {"A": ENDS, "B": PLAIN}, guard=NO_TIMERS) as scene:
        scene.expect("A", 10, until=80)
        await scene.run_to(30)
        pause_all(scene, until=1000)
        await scene.run_to(60)
        await scene.stop_daemon()
        scene.garage.stations["A"].tags.trusts_strangers = False
        scene.expect("A", 90, resident="nobody")
        await scene.run_to(100)
        await scene.start_daemon()
        await scene.run_to(250)
        assert scene.shown("A")["status"] == "Preparing"
        assert (scene.amps("A"), scene.shown("A")["session"]) == (0, None)


async def test_no_start_goes_out_that_would_be_unsafe_with_the_daemon_dead(tmp_path):
    async with neighbours(tmp_path, {"A": REFUSES}, main={"limit_a": 25, "reserve_a": 12}) as scene:
        scene.expect("A", 10)
        await scene.run_to(60)
        assert scene.amps("A") == 0
        assert "never_switched_on" in scene.alarm_kinds()


async def test_a_charger_that_does_not_start_frees_its_room_and_raises_an_alarm(tmp_path):
    async with neighbours(tmp_path, {"A": REFUSES, "B": REFUSES}, guard=NO_TIMERS) as scene:
        handlers = scene.live.clients["A"].talk.handlers
        handlers["RemoteStartTransaction"] = lambda *_: {"status": "Accepted"}
        pause_all(scene, until=15)
        scene.expect("A", 10)
        await scene.run_to(130)
        assert [each["subject"] for each in scene.alarms("not_restarted")] == ["A/1"]
        scene.expect("B", 131)
        await scene.run_to(220)
        assert scene.amps("B") == 16


async def test_a_running_charger_that_is_out_of_reach_keeps_its_room(tmp_path):
    async with neighbours(tmp_path, {"A": REFUSES, "B": REFUSES}, guard=NO_TIMERS) as scene:
        scene.expect("A", 10)
        await scene.run_to(30)
        scene.live.clients["A"].cut(Parting.RESET)
        scene.expect("B", 40)
        await scene.run_to(900)
        assert (scene.amps("A"), scene.amps("B")) == (16, 0)


async def test_traits_that_were_wrongly_learnt_heal(tmp_path):
    async with neighbours(
        tmp_path, {"A": REFUSES, "B": ENDS}, main={"limit_a": 32}, guard=NO_TIMERS
    ) as scene:
        for id in "AB":
            scene.expect(id, 10)
        await scene.run_to(30)
        pause_all(scene, until=60)
        await scene.run_to(90)
        assert scene.traits("A").no_profiles
        assert scene.traits("B").ends_at_zero
        for id in "AB":
            scene.garage.stations[id].firmware = Firmware()
        pause_all(scene, until=300)
        await scene.run_to(340)
        assert not scene.traits("A").no_profiles
        assert not scene.traits("B").ends_at_zero
        assert scene.cars_a == 32


@BOTH
async def test_a_charger_without_a_meter_charges_and_its_energy_is_estimated(tmp_path, ocpp):
    async with neighbours(tmp_path, {"A": ["no-meter"], "B": PLAIN}, ocpp, meter_s=30) as scene:
        for id in "AB":
            scene.expect(id, 10, until=1000)
        await scene.run_to(400)
        assert (scene.amps("A"), scene.amps("B"), scene.pauses) == (8, 8, 0)
        assert scene.alarm_kinds() == {"charger_without_meter"}
        await scene.run_to(1010)
        found = {each["charger"]: each for each in await scene.get("sessions")}
        assert found["A"]["energy_kwh"] == pytest.approx(scene.delivered_kwh("A"), rel=0.02)
        assert found["A"]["estimated_kwh"] == found["A"]["energy_kwh"]
        assert found["B"]["estimated_kwh"] == 0
        bills = (await scene.get("bills/2027-01"))["residents"]
        assert [each["estimated_kwh"] for each in bills] == [found["A"]["energy_kwh"], 0]


async def test_a_declared_amount_ends_the_charge_without_a_meter_or_profiles(tmp_path):
    async with neighbours(tmp_path, {"A": ["no-meter", *REFUSES]}, guard=NO_TIMERS) as scene:
        scene.expect("A", 10, until=900)
        await scene.run_to(20)
        await scene.post("need", charger="A", energy_kwh=1, charge_now=True)
        await scene.run_to(910)
        (session,) = await scene.get("sessions")
        assert 1 <= scene.delivered_kwh("A") < 1.25
        assert session["estimated_kwh"] == pytest.approx(scene.delivered_kwh("A"), rel=0.03)


async def test_a_meter_that_shows_itself_replaces_the_estimate(tmp_path):
    async with neighbours(tmp_path, {"A": ["no-meter"]}) as scene:
        station = scene.garage.stations["A"]
        station.connectors[1].register_kwh = 0
        scene.expect("A", 10, until=500, car=CarSpec(phases=1))
        await scene.run_to(300)
        assert scene.shown("A")["session"]["energy_kwh"] > 0.5
        station.firmware = Firmware()
        await scene.run_to(510)
        assert await booked(scene) == [("A", True)]
        assert (await scene.get("sessions"))[0]["estimated_kwh"] == 0
        assert scene.alarm_kinds() == set()


@BOTH
async def test_a_card_is_accepted_only_where_there_is_room_for_its_car(tmp_path, ocpp):
    async with neighbours(tmp_path, {"A": REFUSES, "B": REFUSES}, ocpp) as scene:
        scene.expect("A", 20, until=60)
        scene.expect("B", 30)
        await scene.run_to(55)
        assert (scene.amps("A"), scene.amps("B")) == (16, 0)
        assert scene.shown("B")["reason_code"] == "no_lasting_room"
        await scene.run_to(70)
        assert scene.amps("B") == 16
        calls = [scene.live.clients[id].calls for id in "AB"]
        starts = [
            each["RemoteStartTransaction"] + each["RequestStartTransaction"] for each in calls
        ]
        assert starts == [0, 1]


@pytest.mark.parametrize(
    ("ocpp", "limit_a", "second_a"), [("1.6", 16, 0), ("2.0.1", 16, 0), ("1.6", 32, 16)]
)
async def test_check_says_what_happens_with_the_daemon_down(tmp_path, ocpp, limit_a, second_a):
    makes = {"A": REFUSES, "B": REFUSES}
    async with neighbours(tmp_path, makes, ocpp, {"limit_a": limit_a}) as scene:
        scene.expect("A", 10)
        await scene.run_to(30)
        await scene.stop_daemon()
        found = await asyncio.to_thread(findings_of, scene.site)
        assert found["safe"]
        assert found["circuits"][0]["takes_turns"] == (not second_a)
        assert found["connectors"][1]["starts_while_down"] == bool(second_a)
        scene.expect("B", 40)
        await scene.run_to(60)
        assert (scene.amps("A"), scene.amps("B")) == (16, second_a)


async def test_check_calls_turns_unsafe_where_a_charger_may_start_by_itself(tmp_path):
    async with neighbours(tmp_path, {"A": REFUSES, "B": [*REFUSES, "setup-fails"]}) as scene:
        await scene.run_to(10)
        (danger,) = (await asyncio.to_thread(findings_of, scene.site))["dangers"]
        assert "while it is down they may start a car by themselves" in danger


@pytest.mark.parametrize(
    ("ocpp", "reader"), [("1.6", "free-vend"), ("2.0.1", "waits-for-remote-start")]
)
async def test_cars_that_start_on_plug_in_take_turns_for_their_holders(tmp_path, ocpp, reader):
    entries = {id: {"start": "plug", "resident": id} for id in "AB"}
    makes = dict.fromkeys("AB", (*REFUSES, reader))
    async with neighbours(tmp_path, makes, ocpp, entries=entries, guard=NO_TIMERS) as scene:
        scene.expect("A", 10, until=90)
        scene.expect("B", 40, until=150)
        await scene.run_to(160)
        assert scene.overloads == []
        assert min(map(scene.delivered_kwh, "AB")) > 0.1
        assert await booked(scene) == [("A", True), ("B", True)]


@BOTH
async def test_two_without_profiles_leave_a_turn_for_each_of_eight_neighbours(tmp_path, ocpp):
    plain = [f"P{n}" for n in range(8)]
    makes = {"A": REFUSES, "B": REFUSES} | dict.fromkeys(plain, PLAIN)
    async with neighbours(tmp_path, makes, ocpp, {"limit_a": 32}, meter_s=300) as scene:
        await scene.run_to(120)
        assert all(max(defaults_a(scene, id)) >= 6 for id in plain)
        assert "no_fallback" not in {each.kind for each in scene.daemon.engine.alarms}
        found = await asyncio.to_thread(findings_of, scene.daemon.engine.site)
        shown_a = {each["charger"]: each["fallback_a"] for each in found["connectors"]}
        assert [shown_a[id] for id in plain] == [max(defaults_a(scene, id)) for id in plain]
        assert found["safe"]
        assert any("A/1, B/1 take no profiles" in each for each in found["warnings"])

        for id in "AB":
            scene.expect(id, 130)
        await scene.run_to(200)
        assert sorted(map(scene.amps, "AB")) == [0, 16]
        await scene.stop_daemon()
        for id in plain:
            scene.expect(id, 210)
        await scene.run_to(600)
        assert sum(map(scene.amps, plain)) == 16
        assert scene.garage.referee.overloads == []


@BOTH
async def test_a_car_without_a_meter_that_leaves_unseen_is_booked_up_to_its_stop(tmp_path, ocpp):
    async with neighbours(tmp_path, {"A": ["no-meter"]}, ocpp) as scene:
        scene.expect("A", 10, until=400)
        await scene.run_to(150)
        scene.live.clients["A"].cut(Parting.RESET)
        await scene.run_to(700)
        scene.live.clients["A"].mend()
        await scene.run_to(760)
        (session,) = await scene.daemon.sessions()
        assert session["estimated_kwh"] == pytest.approx(scene.delivered_kwh("A"), rel=0.03)
