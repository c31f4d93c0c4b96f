"""Fallbacks beside a charger that refuses them, and chargers that have yet to connect."""

import asyncio

from controller.config.loading import load_site
from controller.safety import defaults
from controller.trials.findings import findings_of
from tests.support.live import PASSWORD, get, until, write_site
from tests.support.operated import booted, command, daemon_of, edit, free_port


def listed(*ids):
    return "".join(
        f'[[charger]]\nid = "{id}"\ncircuit = "main"\npassword = "{PASSWORD}"\n' for id in ids
    )


def defaults_a(charger):
    profiles = (each["csChargingProfiles"] for each in charger.told("SetChargingProfile"))
    return [each["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] for each in profiles]


async def test_check_and_the_daemon_agree_even_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(defaults, "REPLAN_AFTER_S", 0)
    monkeypatch.setattr(defaults, "SETTLED_S", 0.1)
    path = write_site(tmp_path, listed("CP02", "CP03"))
    edit(path, "limit_a = 32", "limit_a = 25")
    for is_restart in (False, True):
        async with (
            daemon_of(path) as daemon,
            booted(daemon.ocpp_port, "CP02") as second,
            booted(daemon.ocpp_port, "CP03") as third,
        ):
            if not is_restart:
                async with booted(daemon.ocpp_port) as refuser:
                    refuser.replies["SetChargingProfile"] = {"status": "Rejected"}
                    await refuser.boot()
                    await until(lambda: defaults_a(second)[-1:] == [9])
            await until(lambda: defaults_a(second) and defaults_a(third)[-1:] == [0])
            alarm = await until(
                lambda: next((a for a in daemon.engine.alarms if a.kind == "no_fallback"), None)
            )
            assert alarm.subject == "CP03/1"
            assert "nothing limits CP01" in alarm.summary
            assert not is_restart or (defaults_a(second), defaults_a(third)) == ([9], [0])
        found = await asyncio.to_thread(findings_of, load_site(path))
        assert [each["fallback_a"] for each in found["connectors"]] == [16, 9, 0]
        assert not any(each["still_holds"] for each in found["connectors"])
        assert any("CP03/1 cannot charge" in w and "CP01/1" in w for w in found["warnings"])

    edit(path, "limit_a = 25", "limit_a = 30")
    path.write_text(path.read_text() + listed("CP04"))
    _, text, _ = await command("check", path)
    assert "CP02/1   9 A\nCP03/1   0 A" in text
    assert "CP04/1 never connected" in text


async def test_adding_a_charger_warns_of_the_cars_that_it_pauses(tmp_path):
    path = write_site(tmp_path, http_port=free_port())
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        await charger.plug_in()
        await until(lambda: charger.limit == 16)
        route = "/api/adopt/warnings?id=NEW&circuit=main&max_a="
        assert (await get(daemon.http_port, f"{route}26")).json() == {"warnings": []}
        assert (await get(daemon.http_port, f"{route}1")).status_code in (400, 422)
        (warning,) = (await get(daemon.http_port, f"{route}27")).json()["warnings"]
        assert "Not connected yet: NEW." in warning
        assert "cars at CP01/1" in warning

        before = path.read_text()
        status, _, told = await command("charger", "adopt", path, "NEW", "--max-a", 27)
        assert (status, told) == (0, f"warning: {warning}\n")
        await until(lambda: charger.limit == 0)

        path.write_text(before)
        await daemon.reload()
        await until(lambda: charger.limit)
        path.write_text(before + listed("NEW") + "max_a = 27\n")
        assert (await command("reload", path))[2] == f"warning: {warning}\n"
