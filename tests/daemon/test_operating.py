"""The commands, against `fairamp run` as a process."""

import json
import signal

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.live import TAG, get, until, write_site
from tests.support.operated import booted, command, edit, free_port, running

NAME = "P-2/plaza ñ"


@pytest.mark.parametrize("version", ["ocpp1.6", "ocpp2.0.1"])
async def test_a_charger_from_its_first_knock_to_its_release(tmp_path, version):
    site = write_site(tmp_path, "# Keep this.", http_port=free_port())
    key = "Colour" if version == "ocpp1.6" else "Lamp.Colour"

    async def order(name, *args):
        status, out, _ = await command("charger", name, site, NAME, *args, "--json")
        return status, json.loads(out)

    async with running(site) as run:
        port = (await run.ready())["ocpp_port"]
        with pytest.raises(InvalidStatus):
            async with booted(port, NAME, version=version):
                pass
        knocks = json.loads((await command("charger", "knocks", site, "--json"))[1])
        assert [each["id"] for each in knocks] == [NAME]
        status, adopted = await order("adopt", "--phases", "L2,L3,L1", "--max-a", "10")
        assert status == 0
        assert "# Keep this." in site.read_text()
        status, answer = await order("reset")
        assert (status, answer["verdict"]) == (1, "offline")

        async with booted(port, NAME, adopted["password"], version) as charger:
            await until(lambda: charger.told("ClearChargingProfile"))
            assert (await order("start", "1A"))[0] == 0
            assert TAG in str(charger.told("RemoteStartTransaction", "RequestStartTransaction"))
            transaction = await charger.plug_in()
            await until(lambda: charger.limit)
            assert (await order("get", key))[1]["settings"][key] == "blue"
            assert (await order("set", key, "a-secret-value"))[0] == 0
            assert "a-secret-value" in str(charger.told("ChangeConfiguration", "SetVariables"))
            for name in ("stop", "unlock", "disable", "enable", "send-tags", "clear-profiles"):
                assert (await order(name))[1]["verdict"] == "accepted", name
            assert (await order("relearn"))[1]["effect"] == "relearning"
            stops = charger.told("RemoteStopTransaction", "RequestStopTransaction")
            assert stops == [{"transactionId": transaction}]
            assert "Inoperative" in charger.told("ChangeAvailability")[0].values()
            assert "Operative" in charger.told("ChangeAvailability")[1].values()

            charger.replies["Reset"] = {"status": "Rejected"}
            status, _, said = await command("charger", "reset", site, NAME, "--hard")
            assert (status, f"{NAME} refused" in said) == (1, True)
            assert charger.told("Reset")[0]["type"] in ("Hard", "Immediate")

            # Out of the file, but not yet reloaded.
            write_site(tmp_path, http_port=(await run.ready())["http_port"])
            charger.calls.clear()
            status, _, said = await command("release", site, NAME)
            assert (status, "unlimited" in said) == (0, True)
            assert charger.told("ClearChargingProfile")
            assert "no longer counted" in (await command("reload", site))[2]
            status, _, said = await command("release", site, NAME)
            assert (status, "Put its [[charger]] back" in said) == (2, True)

        assert len(run.logged("order")) >= 12
        for secret in (TAG, adopted["password"], "a-secret-value", '"level": "error"'):
            assert secret not in run.log.read_text()


async def test_sighup_reloads_and_a_bad_file_changes_nothing(tmp_path):
    site = write_site(tmp_path, http_port=free_port())
    async with running(site) as run, booted((await run.ready())["ocpp_port"]) as charger:

        async def alarms():
            status = (await get((await run.ready())["http_port"], "/api/status")).json()
            return {each["kind"]: each["message"] for each in status["alarms"]}

        await charger.plug_in()
        await until(lambda: charger.limit == 16)
        edit(site, "limit_a = 32", "limit_amps = 10")
        run.process.send_signal(signal.SIGHUP)
        await until(lambda: run.logged("reload refused"))
        assert "limit_amps" in (await alarms())["site_file"]
        status, _, said = await command("reload", site)
        assert (status, "limit_amps" in said, charger.limit) == (2, True, 16)

        edit(site, "limit_amps", "limit_a")
        run.process.send_signal(signal.SIGHUP)
        await until(lambda: charger.limit == 10)
        assert "site_file" not in await alarms()
        assert not run.logged("charger disconnected")


async def test_with_no_daemon_the_commands_say_so(tmp_path):
    site = write_site(tmp_path, http_port=free_port())
    status, out, said = await command("release", site, "CP01", "--json")
    assert (status, json.loads(out)["ok"]) == (1, False)
    assert "no daemon answers" in said
    assert "unlimited" not in said
    status, out, said = await command("charger", "adopt", site, "CP02", "--password", "its-own")
    assert (status, "its-own" in out, "not yet in force" in said) == (1, True, True)
    assert 'id = "CP02"' in site.read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("port = 1\n", "port = 0\n", "cannot be found"),
        ("port = 1\n", "port = 99999\n", "http.port"),
        ("admin_token", "# admin_token", "admin_token"),
        ('"open-sesame"', '{ env = "FAIRAMP_NOT_SET" }', "FAIRAMP_NOT_SET is not set"),
    ],
)
async def test_a_site_file_that_leads_to_no_daemon_is_bad_input(tmp_path, old, new, words):
    site = write_site(tmp_path, http_port=1)
    edit(site, old, new)
    status, _, said = await command("reload", site)
    assert (status, words in said) == (2, True)
