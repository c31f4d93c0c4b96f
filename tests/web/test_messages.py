"""Residents' messages, through a push service and a mail server on loopback."""

import re
import sqlite3
from contextlib import closing

import pytest

from controller.ledger.schema import FILE_NAME
from controller.messaging import channels
from controller.messaging.push_services import is_allowed
from controller.model.events import ConnectorId, Need
from controller.model.site.push import PushSection
from controller.model.times import DAY_S, HOUR_S
from tests.support.live import TAG, bare_charger, until
from tests.support.push import CONTACT, HANG, delivered, push_service
from tests.support.smtp import mail_server

ROUTE = "/api/me/messages"
FAULT = "Your car's charger, CP01, reports a fault. Unplug and try again, or tell the manager."
IPHONE = "Mozilla/5.0 (iPhone) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.0 Safari/604.1"


@pytest.fixture
async def service(house):
    async with push_service() as service:
        await house.reload("[guard]", f"{service.table}[guard]")
        yield service


async def link_of(house, resident="1A"):
    return (await house.ask("residents/link", resident=resident))["url"]


async def resident_of(house, resident="1A", **headers):
    return house.client((await link_of(house, resident)).rpartition("/")[2], **headers)


async def subscribed(client, service):
    device = service.device()
    (await client.post(f"{ROUTE}/push", json=device.fields)).raise_for_status()
    return device


async def subscriptions(client):
    return (await client.get(ROUTE)).json()["subscriptions"]


def alarms(house, kind):
    return [each["subject"] for each in house.daemon.status()["alarms"] if each["kind"] == kind]


async def report_fault(house, charger=None):
    await (charger or await house.charger()).status("Faulted")
    await until(lambda: alarms(house, "connector_faulted"))


async def break_down(house, tag=TAG):
    """Returns the transaction, once its charger has been faulted for long enough to be news."""
    transaction = await house.plug_in(tag)
    await report_fault(house)
    await delivered(house.daemon)
    await house.wait(120)
    return transaction


def stored(house, table):
    with closing(sqlite3.connect(house.path.parent / "state" / FILE_NAME)) as db:
        return db.execute(f"SELECT * FROM {table}").fetchall()


def test_only_known_and_listed_services_are_allowed():
    """Nothing is sent."""
    listed = PushSection(services=("https://Push.Example:443/",))
    good = [
        "https://fcm.googleapis.com/fcm/send/a:b-_",
        "https://web.push.apple.com/QQ",
        "https://updates.push.services.mozilla.com/wpush/v2/g",
        "https://push.example/a",
        "https://wns2-par02p.notify.windows.com/w/?token=B%2bQ",
    ]
    bad = [
        r"http://fcm.googleapis.com/a",
        r"https://fcm.googleapis.com:8443/a",
        r"http://push.example/a",
        r"https://fcm.googleapis.com.other.example/a",
        r"https://fcm.googleapis.com@other.example/a",
        r"https://other.example\@fcm.googleapis.com/a",
        r"https://other.example#.push.apple.com/a",
        r"https://other.example/.push.apple.com/",
        r"https://otherpush.apple.com/a",
        r"https://127.0.0.1/a",
        r"https://fcmxgoogleapis.com/a",
        r"https://push.example:444/a",
        r"https://a.push.example/a",
        r"https://fcm。googleapis.com/a",
        r"//fcm.googleapis.com/a",
        r"file:///a",
    ]
    assert [each for each in [*good, *bad, f"{good[0]}\n", ""] if is_allowed(each, listed)] == good
    assert not is_allowed(good[0], PushSection(enabled=False))


async def test_trouble_is_told_once_to_its_driver_and_in_their_language(house, service):
    await house.ask("residents", resident="2B")
    client = await resident_of(house)
    key = (await client.get(ROUTE)).json()["push_key"]
    english = await subscribed(client, service)
    client.headers["Accept-Language"] = "es"
    spanish = await subscribed(client, service)
    neighbour = await subscribed(await resident_of(house, "2B"), service)
    await break_down(house)
    assert english.got == []
    await delivered(house.daemon)
    assert (english.bodies, neighbour.tries) == ([FAULT], 0)
    assert "cargador" in spanish.bodies[0]
    (pushed,) = english.got
    expiry = house.clock.now() + 12 * HOUR_S
    assert pushed.claims == {"aud": service.origin, "sub": CONTACT, "exp": expiry}
    assert (pushed.signer, pushed.headers["ttl"]) == (key, "10800")

    await house.start()
    client = house.client(client.headers["Authorization"].split()[1])
    late = await subscribed(client, service)
    async with bare_charger(house.daemon.ocpp_port) as charger:
        await report_fault(house, charger)
        await delivered(house.daemon)
        await house.wait(120)
        await delivered(house.daemon)
    assert (english.tries, late.bodies, late.got[0].signer) == (1, [FAULT], key)


async def test_kinds_and_quiet_hours_hold_messages_that_can_wait(house, service):
    client = await resident_of(house)
    device = await subscribed(client, service)
    await client.patch(ROUTE, json={"kinds": ["question", "ready", "shortfall", "statement"]})
    await break_down(house)
    await delivered(house.daemon)
    await client.patch("/api/me/preferences", json={"quiet_hours": "11:00-18:00"})
    await house.daemon.needs.declare(*leaving_in(house, 9))
    await client.patch(ROUTE, json={"kinds": ["stopped"]})
    await delivered(house.daemon)
    assert device.tries == 0
    await house.daemon.needs.declare(*leaving_in(house, 7))
    await delivered(house.daemon)
    assert device.bodies == [FAULT]


async def test_a_fault_is_no_news_once_the_car_is_ready(house, service):
    def shown():
        return house.daemon.status()["chargers"][0]["connectors"][0]

    device = await subscribed(await resident_of(house), service)
    await house.plug_in(TAG)
    await house.daemon.needs.declare(ConnectorId("CP01", 1), Need(energy_kwh=0))
    await until(lambda: (shown()["reason_code"], shown()["limit_a"]) == ("ready", 0))
    for _ in range(2):
        await delivered(house.daemon)
        await house.wait(120)
        await delivered(house.daemon)
        await report_fault(house)
    assert device.bodies == ["Your car at CP01 has what it needs."]


def leaving_in(house, hours):
    return ConnectorId("CP01", 1), Need(departure=house.clock.now() + hours * HOUR_S)


async def test_services_that_are_gone_busy_hanging_or_redirecting(house, service):
    client = await resident_of(house)
    async with push_service() as elsewhere:
        hanging, gone, busy, moved, fine = [await subscribed(client, service) for _ in range(5)]
        assert (await client.post(f"{ROUTE}/push", json=fine.fields)).status_code == 200
        assert (await client.post(f"{ROUTE}/push", json=service.device().fields)).status_code == 409
        unlisted = elsewhere.device()
        refusal = await client.post(f"{ROUTE}/push", json=unlisted.fields)
        assert "does not send to this browser's push service" in refusal.json()["detail"]
        off_the_curve = service.device().fields | {"p256dh": "B" + "A" * 86}
        assert (await client.post(f"{ROUTE}/push", json=off_the_curve)).status_code == 400
        hanging.reply, gone.reply, busy.reply = HANG, "410 Gone", "429 Busy\r\nRetry-After: 100"
        moved.reply = f"307 Moved\r\nLocation: {unlisted.fields['endpoint']}"
        await break_down(house)
        await delivered(house.daemon, hanging=1)
        await until(lambda: hanging.tries)
        assert fine.bodies == [FAULT]
        assert [each["failing"] for each in await subscriptions(client)] == [0, 1, 1, 0]
        busy.reply = "201 Created"
        for seconds, bodies in ((99, []), (1, [FAULT]), (600, [FAULT])):
            await house.wait(seconds)
            await delivered(house.daemon, hanging=1)
            assert busy.bodies == bodies
        assert (hanging.tries, gone.tries, moved.tries, elsewhere.connections) == (1, 1, 1, 0)


async def test_a_silent_service_raises_an_alarm_and_stale_news_is_dropped(
    house, service, monkeypatch
):
    monkeypatch.setattr(channels, "PUSH_TIMEOUT_S", 0.01)
    client = await resident_of(house)
    device = await subscribed(client, service)
    device.reply = HANG
    transaction = await break_down(house)
    for _ in range(3):
        assert alarms(house, "messages") == []
        await delivered(house.daemon)
        await house.wait(60)
    assert alarms(house, "messages") == [service.origin]
    await house.unplug(transaction)
    monkeypatch.setattr(channels, "PUSH_TIMEOUT_S", 60)
    device.reply = "201 Created"
    await delivered(house.daemon)
    own = {"id": (await subscriptions(client))[0]["id"]}
    assert [(await client.post(f"{ROUTE}/test", json=own)).status_code for _ in "12"] == [200, 429]
    assert (device.bodies, alarms(house, "messages")) == (
        ["This is a test from fairamp. Notifications will arrive here."],
        [],
    )

    await house.reload(f'"{service.origin}"', "")
    await house.wait(60)
    assert (await client.post(f"{ROUTE}/test", json=own)).status_code == 502
    assert len(device.got) == 1


async def test_subscriptions_are_exported_and_end_with_the_link_or_the_stay(house, service):
    await house.ask("residents", resident="2B", tags=["THEIRS"])
    other = await resident_of(house)
    transaction = await house.plug_in("THEIRS")
    await report_fault(house)
    for ending in ("link", "revoke", "move-out"):
        client = await resident_of(house, "2B")
        assert await subscriptions(client) == []
        await client.patch(ROUTE, json={"kinds": ["stopped"]})
        told = await subscribed(client, service)
        await delivered(house.daemon)
        await house.wait(120)
        await delivered(house.daemon)
        exported = (await client.get("/api/me/export")).json()["messages"]
        (kept,) = exported["subscriptions"]
        assert (exported["kinds"], kept["address"]) == (["stopped"], told.fields["endpoint"])
        assert [each["about"] for each in kept["sent"]] == ["connector_faulted/1"]
        own = {"id": (await subscriptions(client))[0]["id"]}
        assert (await other.post(f"{ROUTE}/end", json=own)).status_code == 404
        waiting = service.device()
        waiting.reply = "503 Busy"
        await client.post(f"{ROUTE}/push", json=waiting.fields)
        await delivered(house.daemon)
        await house.ask(f"residents/{ending}", resident="2B")
        house.clock.move_to(house.clock.now() + 60)
        await delivered(house.daemon)
        assert waiting.tries == 1
        await house.wait(1)
        await until(lambda: stored(house, "subscription") == stored(house, "message") == [])
    await house.unplug(transaction)
    await house.ask("residents/erase", resident="2B")
    assert stored(house, "message_settings") == []


async def test_erasure_itself_takes_what_an_older_ledger_still_holds(house, service):
    await house.ask("residents", resident="2B")
    client = await resident_of(house, "2B")
    await subscribed(client, service)
    await client.patch(ROUTE, json={"kinds": []})
    await client.post(f"{ROUTE}/test", json={"id": (await subscriptions(client))[0]["id"]})
    house.daemon.accounts.sweepers.clear()
    await house.wait(60)
    await house.ask("residents/move-out", resident="2B")
    tables = ("subscription", "message", "message_settings")
    assert [len(stored(house, each)) for each in tables] == [1, 1, 1]
    await house.ask("residents/erase", resident="2B")
    assert [len(stored(house, each)) for each in tables] == [0, 0, 0]


async def test_a_typed_address_gets_only_a_few_codes_until_it_is_confirmed(house, tmp_path):
    async def add(address):
        return (await client.post(f"{ROUTE}/email", json={"email": address})).status_code

    async def confirm(code):
        return (await client.post(f"{ROUTE}/code", json={"code": code})).status_code

    def code_to(address):
        return re.search(r"\d{6}", server.messages_to(address)[-1].get_content())[0]

    client = await resident_of(house)
    assert await add("me@example.org") == 409
    async with mail_server(tmp_path) as server:
        await house.reload("[guard]", f"{server.table}[guard]")
        assert await add("a@example.org\r\nBcc: b@example.org") == 400
        assert await add("stranger@example.org") == 200
        await break_down(house)
        guesses = ["wrong", "ñ", "", "1", "2", code_to("stranger@example.org")]
        assert [await confirm(each) for each in guesses] == [400] * 6
        assert await add("me@example.org") == 200
        await house.wait(HOUR_S)
        assert await confirm(code_to("me@example.org")) == 400
        assert await add("me@example.org") == await confirm(code_to("me@example.org")) == 200
        await delivered(house.daemon)
        await house.wait(120)
        await delivered(house.daemon)
        assert FAULT in server.messages_to("me@example.org")[-1].get_content()
        assert len(server.messages_to("stranger@example.org")) == 1

        await house.start()
        client = await resident_of(house)
        assert [await add(f"{n}@example.org") for n in range(3)] == [200, 200, 429]
        await house.ask("residents", "PATCH", resident="1A", email="known@example.org")
        assert await add("known@example.org") == 200
        assert [each["address"] for each in await subscriptions(client)] == ["known@example.org"]
        assert not {"2@example.org", "known@example.org"} & {*server.asked}


async def test_a_closed_month_is_told_after_the_quiet_hours_to_those_billed(house, service):
    await house.reload("[guard]", "[prices]\nimport_price = 0.2\n[guard]")
    await house.ask("residents", resident="2B")
    client = await resident_of(house)
    device = await subscribed(client, service)
    unbilled = await subscribed(await resident_of(house, "2B"), service)
    await house.charge(TAG)
    await house.wait(20 * DAY_S + 12 * HOUR_S)  # 02:00
    await house.ask("bills/2030-01/close")
    await delivered(house.daemon)
    assert device.tries == 0
    await house.ask("residents", "PATCH", resident="1A", name="Ana", email="ana@example.org")
    await house.ask("residents", "PATCH", resident="1A", name="Bo")
    await house.wait(5 * HOUR_S)
    await delivered(house.daemon)
    assert device.tries == 0  # It may be Ana's phone, and Bo's statement.
    await house.ask("residents", "PATCH", resident="1A", same_person=True)
    late = await subscribed(client, service)
    for _ in range(2):
        await delivered(house.daemon)
    assert device.bodies == ["See what you were charged for January 2030."]
    assert (await client.get(device.got[0].shown["path"])).status_code == 200
    assert (unbilled.tries, late.tries) == (0, 0)


async def test_only_a_stopped_car_is_told_while_the_date_is_in_doubt(house, service):
    await house.reload("[guard]", "[prices]\nimport_price = 0.2\n[guard]")
    device = await subscribed(await resident_of(house), service)
    await house.charge(TAG)
    await house.wait(20 * DAY_S)
    await house.ask("bills/2030-01/close")
    house.clock.trusted = False
    await break_down(house)
    await delivered(house.daemon)
    assert device.bodies == [FAULT]
    house.clock.trusted = True
    await delivered(house.daemon)
    assert device.bodies == [FAULT, "See what you were charged for January 2030."]


async def test_an_app_with_its_own_cookies_is_signed_in_once_by_its_manifest(house):
    async def start_url(browser, **headers):
        manifest = await browser.get("/me/app.webmanifest", headers=headers)
        assert link.rpartition("/")[2] not in manifest.text
        return manifest.json()["start_url"]

    async def opened(browser, path):
        return (await browser.get(path, follow_redirects=True)).status_code

    link, iphone = await link_of(house), {"User-Agent": IPHONE}
    browser, app = await house.signed_in(link), house.client()
    plain = await start_url(browser)
    assert plain == await start_url(app, **iphone)
    assert (await opened(browser, plain), await opened(app, plain)) == (200, 401)
    old = await start_url(browser, **iphone)
    await house.wait(HOUR_S)
    assert await opened(app, old) == 401
    handing = await start_url(browser, **iphone)
    assert [await opened(each, handing) for each in (app, app, house.client())] == [200, 200, 401]

    new_link = await link_of(house)
    assert await opened(app, handing) == 401
    await app.post("/login", data={"key": new_link})
    assert await opened(app, handing) == 200
