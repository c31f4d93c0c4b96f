import asyncio
import json

import pytest
from structlog.testing import capture_logs

from controller.model import orders
from controller.model.events import ChargerOffline, ChargerOnline, Outcome
from controller.model.orders import OrderResult, Verdict
from controller.model.site import Resident
from tests.support.hub import make_site, of_kind, running_hub, until
from tests.support.picky import VERSIONS, Picky, bay_of

both = pytest.mark.parametrize("version", VERSIONS)
DONE = OrderResult(Verdict.ACCEPTED)


def with_tags(*tags, **ocpp):
    return make_site(**ocpp).model_copy(update={"residents": (Resident(id="1A", tags=tags),)})


@both
async def test_plain_orders(tmp_path, version):
    key, start, stop, change = {
        "1.6": ("A", "RemoteStartTransaction", "RemoteStopTransaction", "ChangeConfiguration"),
        "2.0.1": (
            "A@1:2.B[c]",
            "RequestStartTransaction",
            "RequestStopTransaction",
            "SetVariables",
        ),
    }[version]
    cases = {
        orders.RemoteStart(1, "TAG1"): start,
        orders.RemoteStop(1, "7"): stop,
        orders.Unlock(1): "UnlockConnector",
        orders.Reset(hard=True): "Reset",
        orders.SetAvailability(None, operative=False): "ChangeAvailability",
        orders.ChangeSetting(key, "1"): change,
    }
    async with running_hub(tmp_path) as running, bay_of(running, version, Picky()) as bay:
        for order, action in cases.items():
            assert await bay.hub.order("CP1", order) == DONE
            assert bay.cp.calls()[-1][2] == action
        for bad in (orders.RemoteStart(1, "x" * 37), orders.ChangeSetting("x" * 51, "1")):
            assert (await bay.hub.order("CP1", bad)).verdict is Verdict.REFUSED
        bay.cp.answer = lambda action, payload: {"status": "UnlockFailed"}
        refused = OrderResult(Verdict.REFUSED, "UnlockFailed")
        assert await bay.hub.order("CP1", orders.Unlock(1)) == refused
        assert await bay.hub.order("CP9", orders.Unlock(1)) == OrderResult(Verdict.OFFLINE)


@both
async def test_a_hanging_order_gives_way_to_a_limit(tmp_path, version):
    picky = Picky()
    hub_running = running_hub(tmp_path, reply_s=600, setup_s=0.2)
    async with hub_running as running, bay_of(running, version, picky) as bay:
        bay.cp.answer = lambda action, said: None if action == "Reset" else picky(action, said)
        order = asyncio.create_task(bay.hub.order("CP1", orders.Reset()))
        await until(lambda: bay.cp.calls("Reset"))
        assert await bay.fallback(6) is Outcome.ACCEPTED
        await bay.cp.socket.send(
            json.dumps([3, bay.cp.calls("Reset")[0][1], {"status": "Accepted"}])
        )
        assert await order == OrderResult(Verdict.ACCEPTED)


async def test_secrets_among_the_settings_are_masked(tmp_path):
    secret = {"AuthorizationKey": "s", "WifiPSK": "s", "FreeModeIdTag": "s"}
    plain = {"WebSocketPingInterval": "30", "GetConfigurationMaxKeys": "9"}
    picky = Picky(settings=secret | plain | {"Url": "ws://me:s@box/x"})
    async with running_hub(tmp_path) as running, bay_of(running, "1.6", picky) as bay:
        shown = dict.fromkeys(secret, "***") | plain | {"Url": "ws://***@box/x"}
        result = await bay.hub.order("CP1", orders.GetSettings())
        assert result == OrderResult(Verdict.ACCEPTED, "", shown)


async def test_all_settings_of_a_station_come_in_parts(tmp_path):
    async with running_hub(tmp_path) as running, bay_of(running, "2.0.1", Picky()) as bay:
        bay.cp.answer = lambda action, payload: {"status": "Accepted"}
        order = asyncio.create_task(bay.hub.order("CP1", orders.GetSettings()))
        (call,) = await until(lambda: bay.cp.calls("GetBaseReport"))
        for more, name in [(True, "BasicAuthPassword"), (False, "Identity")]:
            entry = {"component": {"name": "SecurityCtrlr"}, "variable": {"name": name}}
            entry["variableAttribute"] = [{"value": "v"}, {"type": "MaxSet", "value": "9"}]
            said = {"requestId": call[3]["requestId"], "tbc": more, "reportData": [entry]}
            await bay.cp.call("NotifyReport", said)
        shown = {"SecurityCtrlr.BasicAuthPassword": "***", "SecurityCtrlr.Identity": "v"}
        assert await order == OrderResult(Verdict.ACCEPTED, "", shown)


@both
async def test_tags_are_sent_in_chunks_and_only_when_they_differ(tmp_path, version):
    def sent():
        lists = [call[3] for call in bay.cp.calls("SendLocalList")]
        return [(each["updateType"], len(each.get("localAuthorizationList", ()))) for each in lists]

    picky, site = Picky(settings={"SendLocalListMaxLength": "2"}), with_tags("AA1", "AA2", "AA3")
    whole = [("Full", 2), ("Differential", 1)]
    with capture_logs() as logs:
        async with running_hub(tmp_path, site) as running, bay_of(running, version, picky) as bay:
            assert sent() == whole
            assert "LocalAuthorizeOffline" in str(bay.cp.calls())
    assert "AA1" not in str(logs)
    async with running_hub(tmp_path, site) as running:
        async with bay_of(running, version, picky) as bay:
            assert sent() == []
        picky.tags_version = 0
        async with bay_of(running, version, picky) as bay:
            assert sent() == whole
            for changed in (with_tags("AA1"), with_tags("AA1", local_tags=False)):
                bay.hub.reload(changed.model_copy(update={"site": bay.hub.site.site}))
                await bay.idle()
            assert sent() == [*whole, ("Full", 1), ("Full", 0)]


@both
async def test_a_released_charger_gets_no_limit_until_it_is_cleared_again(tmp_path, version):
    picky = Picky()
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        await bay.fallback(6, *[0] * 11)
        await bay.lease()
        picky.profiles[9] = "another's"
        assert await bay.hub.order("CP1", orders.Release()) == DONE
        assert of_kind(bay.events, ChargerOffline, ChargerOnline)[-1] == ChargerOffline("CP1", True)
        await bay.lease()
        assert list(picky.profiles) == [9]
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        assert not of_kind(bay.events, ChargerOnline)
        assert await bay.hub.order("CP1", orders.ClearForeignProfiles()) == DONE
        assert bay.events[-1] == ChargerOnline("CP1")
        await bay.fallback(6)
        assert list(picky.profiles) == [101]


async def test_a_release_that_fails_leaves_the_charger_in_our_hands(tmp_path):
    async with running_hub(tmp_path) as running, bay_of(running, "1.6", Picky()) as bay:
        bay.cp.answer = lambda action, payload: "NotSupported"
        assert (await bay.hub.order("CP1", orders.Release())).verdict is Verdict.REFUSED
        assert bay.events[-1] == ChargerOnline("CP1")
