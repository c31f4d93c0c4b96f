"""The manager's dashboard in Chromium."""

import asyncio
import json
import re
from datetime import datetime

import pytest
from playwright.async_api import expect
from websockets.exceptions import InvalidStatus

from controller.chargers import guided_test
from controller.model.events import AlarmChanged, ChargerOffline, ConnectorId, MeterRead, Need
from controller.model.times import HOUR_S
from simulators.demo.doors import addresses
from tests.support.browser import DESKTOP, IN_BROWSER, PHONE, serious_findings, stage_of, tab
from tests.support.live import TOKEN, until, write_site
from tests.support.operated import booted, daemon_of, edit
from tests.support.residents import SHARED, SITE, garage

pytestmark = IN_BROWSER
TWO_MODES = [(PHONE, "dark"), (DESKTOP, "light")]
NAME = "<img src=x> Núñez"
MONTHS_LAST_EVENING = datetime.fromisoformat("2030-01-31T22:15:00+01:00").timestamp()


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def row(page, text):
    return page.get_by_role("row").filter(has_text=text)


def card(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


async def sign_in(page, key=TOKEN):
    await page.goto("/login")
    await page.locator("#key").fill(key)
    await page.keyboard.press("Enter")
    await page.wait_for_url("**/manage")


async def go(page, screen):
    await page.get_by_role("navigation").get_by_role("link", name=screen).click()


async def confirm(page, verb):
    await button(page.locator("main > .stack"), verb).click()
    await button(page.get_by_role("dialog"), verb).click()


async def test_a_manager_adds_a_resident_who_charges_and_is_billed(chromium, axe, tmp_path):
    site = write_site(tmp_path, "[prices]\nimport_price = 0.2")
    edit(
        site, "[ocpp]", 'timezone = "Europe/Madrid"\n[ocpp]\nlease_s = 900\nmeter_interval_s = 300'
    )
    async with (
        stage_of(site, MONTHS_LAST_EVENING) as stage,
        tab(chromium, stage.url, size=DESKTOP, tolerated=["400"]) as page,
        tab(chromium, stage.url) as phone,
    ):
        dialog = page.get_by_role("dialog")
        await sign_in(page)
        await go(page, "Residents")
        await button(page, "Add a resident").click()
        await dialog.get_by_label("Flat or id").fill("1A")
        await dialog.get_by_label("Name").fill(NAME)
        await stage.plug_in("CP01", "04A1B2", stay_s=60)
        assert stage.power_kw("CP01") == 0
        await dialog.get_by_role("button", name="04A1B2").click()
        await button(dialog, "Add").click()
        await expect(dialog.get_by_role("alert")).to_contain_text("“1A” is taken. ")
        await expect(dialog.get_by_role("alert")).to_contain_text("next tenant, use “1A-2030”")
        assert await serious_findings(page, axe) == []
        await dialog.get_by_label("Flat or id").fill("4/D")
        await button(dialog, "Add").click()
        await expect(card(page, "Tags")).to_contain_text("04A1B2")
        await button(page, "Make a link").click()
        await expect(dialog.get_by_role("img")).to_have_js_property("complete", True)
        await expect(dialog).to_contain_text("This address works only on this machine.")
        await phone.goto(await dialog.get_by_label("Address").input_value())
        await expect(phone.get_by_role("heading", level=1)).to_have_text(NAME)
        assert await serious_findings(page, axe, TWO_MODES) == []
        await button(dialog, "Close").click()
        assert await serious_findings(page, axe) == []

        await stage.run(60)
        car = {"capacity_kwh": 50, "soc": 0.2, "target_soc": 0.4, "efficiency": 1}
        await stage.plug_in("CP01", "04A1B2", stay_s=1.5 * HOUR_S, **car)
        await stage.run(330)
        await go(page, "Overview")
        await expect(page.locator(".tile")).to_contain_text(re.compile(r"4/D.*Charging11.0\skW"))
        await stage.run(2 * HOUR_S)
        await expect(page.locator("#pulse")).to_contain_text("Fri 00:")
        await go(page, "History")
        await button(page, "The day before").click()
        await expect(card(page, "Power by day")).to_contain_text(re.compile(r"Peak11.0\skW"))
        await expect(row(page, "4/D")).to_contain_text("10.00 kWh")
        assert await serious_findings(page, axe) == []

        await go(page, "Staff")
        await button(page, "Give a key").click()
        await dialog.get_by_label("Name").fill("treasurer")
        await button(dialog, "Add").click()
        key = await dialog.get_by_label("Key", exact=True).input_value()
        await button(dialog, "Close").click()
        await expect(row(page, "Added a resident")).to_contain_text("4/D")
        assert await serious_findings(page, axe) == []

        await button(page, "Sign out").click()
        await expect(page).to_have_url("/login")
        await sign_in(page, key)
        await expect(page.get_by_role("navigation")).to_have_count(0)
        await page.get_by_role("link", name="January 2030").click()
        await expect(row(page, NAME)).to_contain_text("10.00 kWh€2.00")
        await confirm(page, "Close the month")
        await expect(page.get_by_role("status")).to_have_text("Closed at €2.00.")
        assert await serious_findings(page, axe) == []
        await page.get_by_role("link", name="Español").click()
        await button(page, f"4/D · {NAME}").click()
        await expect(row(dialog, "Total")).to_contain_text("2,00 €")
        assert await serious_findings(page, axe, TWO_MODES) == []
        await phone.goto("/me/statements/2030-01")
        await expect(phone.locator("body")).to_contain_text("€2.00")
        (closing, *_) = await stage.daemon.accounts.audit(1, None)
        assert (closing["who"], closing["detail"]) == ("treasurer", "closed 2030-01 at 2.00")

        await sign_in(page)
        await page.goto("/manage?lang=en#residents/4%2FD")
        await confirm(page, "Move out")
        await confirm(page, "Erase personal data")
        await expect(page.get_by_role("status")).to_contain_text("Erased.")
        await page.goto("/manage?lang=en#bills/2030-01")
        await expect(row(page, "erased-").filter(has_text="kWh")).to_contain_text("€2.00")


async def test_what_was_given_is_taken_back(chromium, tmp_path):
    async with (
        stage_of(write_site(tmp_path, "[prices]\nimport_price = 0.2")) as stage,
        tab(chromium, stage.url, size=DESKTOP, tolerated=["401"]) as page,
    ):
        dialog, accounts = page.get_by_role("dialog"), stage.daemon.accounts
        await sign_in(page, await accounts.staff_key("manager", "admin"))
        await accounts.link("1A")
        await page.goto("/manage#residents/1A")
        await button(page, "Add a space").click()
        await button(dialog, "Add").click()
        await expect(card(page, "Spaces")).to_contain_text("CP01")
        await button(card(page, "Tags"), "Take back").click()
        await button(dialog, "Take back").click()
        await expect(card(page, "Tags")).to_contain_text("Last day")
        await confirm(page, "Revoke")
        await expect(card(page, "Personal link")).to_contain_text("no link")
        assert (accounts.site.residents[0].tags, accounts.links()) == ((), {})
        await page.goto("/manage#chargers/CP01")
        await button(page, "Start").click()
        await expect(dialog.get_by_label("For")).to_have_value("1A")

        await page.goto("/manage#staff")
        await button(page, "Give a key").click()
        await dialog.get_by_label("Name").fill("manager")
        await button(dialog, "Add").click()
        await expect(page.locator(".stale")).not_to_be_empty()
        own_key = await dialog.get_by_label("Key", exact=True).input_value()
        await button(dialog, "Close").click()
        await expect(page).to_have_url("/login#staff")
        await sign_in(page, own_key)


async def test_the_overview_is_live_in_both_languages(chromium, axe, tmp_path):
    site = SITE.replace("http = { port = 0 }", f'http = {{ port = 0, admin_token = "{TOKEN}" }}')
    async with (
        garage(tmp_path, site=site) as stage,
        tab(chromium, stage.url, tolerated=["ERR_FAILED"], timezone_id="Asia/Tokyo") as page,
    ):
        manager, resident = re.findall(r"http\S+", await addresses(stage.daemon, "2B"))
        await page.goto(resident)
        await expect(page.get_by_role("heading", level=1)).to_have_text("2B")
        await page.goto(manager)
        await expect(card(page, "Power now")).to_contain_text("0 charging, 0 waiting")
        for charger, tag, need_kwh, stay_h in (
            ("P-12", "TAG-1A", 20, 12),
            ("P-14", "TAG-2B", 40, 1),
        ):
            await stage.plug_in(charger, tag)
            need = Need(need_kwh, stage.clock.now() + stay_h * HOUR_S)
            await stage.daemon.declare_need(ConnectorId(charger, 1), need)
        stage.daemon.emit(AlarmChanged("mqtt", "broker", "<b>no link</b>"))
        await stage.run(90)
        waiting = page.locator(".tile", has_text="P-12")
        await expect(waiting).to_contain_text("Cheaper at 01:00")
        await expect(card(page, "2 alarms")).to_contain_text("broker at broker does not work")
        await page.get_by_text("Technical detail").click()
        await expect(page.get_by_text("<b>no link</b>")).to_be_visible()
        full = page.get_by_role("img", name="16 A of 63 A, of which the cars draw 16 A")
        await expect(full).to_have_count(3)
        plan = page.get_by_role("slider", name="Plan")
        await plan.press("Home")
        await expect(plan).to_have_attribute("aria-valuetext", re.compile(r"Cars 11.0\skW"))
        await expect(plan).to_have_attribute("aria-valuetext", re.compile(r"Tue 19:00.*€0.300"))
        assert await serious_findings(page, axe) == []
        await page.get_by_role("button", name="Free").click()
        await expect(page.locator(".tile h3")).to_have_text([SHARED])

        await page.get_by_role("link", name="Español").click()
        await expect(card(page, "2 alarmas")).to_contain_text(re.compile(r"faltarán \d+,\d kWh"))
        await expect(waiting).to_contain_text("Más barato a las 01:00")
        assert await serious_findings(page, axe, TWO_MODES) == []
        await page.route("**/api/overview", lambda route: route.abort())
        await expect(page.locator(".stale")).to_contain_text("Sin conexión con el garaje")


async def test_the_overview_shows_the_reserve_that_fills_the_contract(chromium, tmp_path):
    site = SITE.replace("http = { port = 0 }", f'http = {{ port = 0, admin_token = "{TOKEN}" }}')
    site = site.replace("limit_a = 63", "limit_a = 63, reserve_a = 20")
    site = site.replace('state_dir = "state"', 'state_dir = "state", contracted_kw = 20')
    async with garage(tmp_path, site=site) as stage, tab(chromium, stage.url) as page:
        await stage.plug_in("P-12", "TAG-1A")
        await stage.run(90)
        await sign_in(page)
        await expect(page.locator(".tile", has_text="P-12")).to_contain_text(
            "kept for what the building"
        )
        # 20 A on three phases are 13.8 kW, and the rest gives the car 8 A.
        shown = re.compile(r"Grid5.5\skWKept for the building13.8\skWLimit20.0\skW")
        await expect(card(page, "Power now")).to_contain_text(shown)


async def test_kept_room_heat_and_a_low_reserve_are_shown(chromium, axe, tmp_path):
    site = SITE.replace("http = { port = 0 }", f'http = {{ port = 0, admin_token = "{TOKEN}" }}')
    meter = '{ source = "mqtt", topic = "meter" }'
    site = site.replace("limit_a = 63", f"limit_a = 32, reserve_a = 4, meter = {meter}")
    site = site.replace('state_dir = "state"', 'state_dir = "state", contracted_kw = 30')
    async with garage(tmp_path, site=site) as stage, tab(chromium, stage.url) as page:
        await sign_in(page)
        circuits = card(page, "Circuits")
        await expect(circuits).to_contain_text(re.compile(r"Estimated.*L1≈\s4\sA"))
        await expect(circuits).not_to_contain_text("heat")
        await stage.plug_in("P-12", "TAG-1A")
        stage.daemon.emit(ChargerOffline("P-14"))
        for second in range(200):
            cars_a = stage.power_kw("P-12") / 0.69
            stage.daemon.emit(MeterRead("main", (12 + cars_a + second % 2 / 10, cars_a, cars_a)))
            await stage.run(1)
        await expect(page.locator(".tile", has_text="P-12")).to_contain_text(
            "main L1: the rest is kept for P-14, which is not connected"
        )
        await expect(circuits).to_contain_text(re.compile(r"Up to \d+\sA is kept for P-14"))
        await expect(circuits.get_by_role("img", name="A more is kept free")).to_have_count(3)
        await expect(circuits).to_contain_text(re.compile(r"heat: [1-9]\d% of what trips it"))
        await expect(circuits).to_contain_text("Raise the reserve to 13 A under Settings")
        await expect(card(page, "Power now")).to_contain_text("Kept for chargers")
        await expect(page.get_by_role("slider", name="Plan")).to_have_attribute(
            "aria-valuetext", re.compile(r"Kept for chargers \d.*Contract 30.0\skW")
        )
        await expect(card(page, "2 alarms")).to_contain_text("Check its power and its network.")
        await expect(card(page, "2 alarms")).to_contain_text("Reserve too low")
        assert await serious_findings(page, axe, TWO_MODES) == []
        await page.get_by_role("link", name="Español").click()
        await expect(card(page, "Circuitos")).to_contain_text("Calor del interruptor")
        assert await serious_findings(page, axe, TWO_MODES) == []


async def test_a_charger_is_adopted_commanded_and_tested(chromium, axe, tmp_path, monkeypatch):
    monkeypatch.setattr(guided_test, "METER_LAG_S", 0)
    site = write_site(tmp_path)
    edit(site, "[ocpp]", "[ocpp]\nmeter_interval_s = 1")
    edit(site, "limit_a = 32", "limit_a = 63")
    async with (
        daemon_of(site) as daemon,
        tab(chromium, f"http://127.0.0.1:{daemon.http_port}", tolerated=["409"]) as page,
    ):
        dialog, toast = page.get_by_role("dialog"), page.locator(".toast")
        with pytest.raises(InvalidStatus):
            async with booted(daemon.ocpp_port, "NEW"):
                pass
        await sign_in(page)
        await go(page, "Chargers")
        await expect(row(page, "NEW")).to_contain_text("Not listed in the site file")
        assert await serious_findings(page, axe) == []
        await button(page, "Adopt").click()
        await button(dialog, "Adopt").click()
        await expect(dialog.get_by_role("heading")).to_have_text("NEW is in the site file")
        password = await dialog.get_by_label("Password").input_value()
        await button(dialog, "Close").click()
        async with booted(daemon.ocpp_port, "NEW", password) as charger:
            await page.get_by_role("link", name="NEW").click()
            await button(page, "Start").click()
            await expect(dialog.get_by_role("option")).to_have_count(2)
            await expect(dialog.get_by_label("For")).to_have_value("")
            await dialog.get_by_label("For").select_option("1A")
            await button(dialog, "Start").click()
            await until(lambda: charger.told("RemoteStartTransaction"))
            await charger.plug_in()
            await button(page, "Read its settings").click()
            await expect(row(dialog, "Colour")).to_contain_text("blue")
            await button(dialog, "Close").click()
            charger.replies["Reset"] = {"status": "Rejected"}
            await confirm(page, "Hard restart")
            await expect(dialog.get_by_role("alert")).to_contain_text("The charger refused.")
            assert charger.told("Reset") == [{"type": "Hard"}]
            await button(dialog, "Cancel").click()
            await expect(button(page, "Stop")).to_be_visible()
            assert await serious_findings(page, axe) == []

            await until(lambda: charger.limit)
            await button(page, "Test").click()
            await dialog.get_by_label("What to check").select_option("quick")
            await button(dialog, "Begin the test").click()
            while not await dialog.get_by_role("status").count():
                await charger.report(charger.limit, 0, 0)
                await asyncio.sleep(0.2)
            await expect(dialog.get_by_role("status")).to_have_text(
                re.compile(r"^The test is incomplete.* Not checked: the end of a lease.*its phases")
            )
            assert await serious_findings(page, axe, TWO_MODES) == []
            await button(dialog, "Close").click()
            await expect(card(page, "Last test")).to_contain_text("No meter covers this charger")
            async with page.expect_download() as download:
                await page.get_by_role("link", name="Download the report").click()
            report = json.loads((await (await download.value).path()).read_text())
            assert (report["model"], report["tests"][0]["verdict"]) == ("Bare", "incomplete")
            await confirm(page, "Stop")
            await expect(toast).to_have_text("The charger accepted it.")
            assert charger.told("RemoteStopTransaction")


async def test_adopting_asks_how_sessions_start_and_shows_the_makes_steps(chromium, tmp_path):
    site = write_site(tmp_path)
    async with (
        daemon_of(site) as daemon,
        tab(chromium, f"http://127.0.0.1:{daemon.http_port}") as page,
    ):
        await sign_in(page)
        await go(page, "Chargers")
        dialog = page.get_by_role("dialog")
        await button(page, "Add a charger").click()
        await dialog.get_by_label("Charger's id").fill("NEW")
        await dialog.get_by_label("Holder of its space").select_option("1A")
        await dialog.get_by_label("A session starts").select_option("plug")
        await dialog.get_by_label("Cards that work here").select_option("private")
        await dialog.get_by_label("Make").select_option("autel")
        await button(dialog, "Adopt").click()
        await expect(dialog).to_contain_text("In the Autel Charge app")
        await expect(dialog).not_to_contain_text("no holder")
        new = daemon._control.site.chargers[-1]
        assert (new.resident, new.start, new.access, new.brand) == (
            "1A",
            "plug",
            "private",
            "autel",
        )


async def test_adopting_asks_first_where_it_would_pause_a_car(chromium, tmp_path):
    site = write_site(tmp_path)
    edit(site, "limit_a = 32", "limit_a = 20")
    async with (
        daemon_of(site) as daemon,
        booted(daemon.ocpp_port) as charger,
        tab(chromium, f"http://127.0.0.1:{daemon.http_port}") as page,
    ):
        await charger.plug_in()
        await sign_in(page)
        await go(page, "Chargers")
        dialog = page.get_by_role("dialog")
        await button(page, "Add a charger").click()
        await dialog.get_by_label("Charger's id").fill("NEW")
        await button(dialog, "Adopt").click()
        await expect(dialog).to_contain_text("pauses some or all of the cars at CP01/1")
        assert "NEW" not in site.read_text()
        await button(dialog, "Adopt").click()
        await expect(dialog.get_by_role("heading")).to_have_text("NEW is in the site file")
