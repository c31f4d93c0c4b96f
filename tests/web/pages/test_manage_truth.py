"""The Chargers, Overview and History screens say what is so, when a garage is not in order.

The tests share one daemon and one signed-in page, and each has a charger of its own.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import pytest_asyncio
from playwright.async_api import Page, expect

from controller.chargers import guided_test_checks as checks
from controller.chargers.guided_test_report import findings
from controller.config.loading import load_site
from controller.daemon.service import Daemon
from controller.model.events import AlarmChanged, ChargerDistrusted, ConnectorId, Need
from controller.model.times import HOUR_S, format_time
from simulators.chargepoint.client import Parting
from tests.chargers.test_guided_test_report import steps
from tests.support.browser import EVENING, IN_BROWSER, serious_findings, tab
from tests.support.live import PASSWORD, TAG, TOKEN, ManualClock, until, write_site
from tests.support.operated import booted, edit
from tests.support.residents import SITE, garage
from tests.web.pages.test_manage import TWO_MODES, button, card, confirm, sign_in

pytestmark = IN_BROWSER
LONG_ID = "ES-MAD-CALLE-MAYOR-12-SOTANO-2-PLAZA-0047-WALLBOX"
CHARGERS = ("FAULT", "FAULT2", "STRAY", "FREED", "ASLEEP", "STOP", "ORDERS", "OLD", LONG_ID)
CHARGERS += ("LEAVING", "TURNED")
MORE = '[[resident]]\nid = "2B"\nname = "Bea"\ntags = ["TAG-OF-2B"]\n' + "".join(
    f'[[charger]]\nid = "{name}"\ncircuit = "main"\npassword = "{PASSWORD}"\n' for name in CHARGERS
)


@dataclass
class Desk:
    daemon: Daemon
    clock: ManualClock
    page: Page
    site: Path

    def charger(self, name, **options):
        return booted(self.daemon.ocpp_port, name, **options)

    async def wait(self, seconds):
        self.clock.move_to(self.clock.now() + seconds)
        await until(lambda: self.daemon.engine.wake_at > self.clock.now())

    async def show(self, place):
        """Loads it afresh, which is quicker than waiting for the page to ask again."""
        await self.page.goto(f"/manage#{place}")
        await self.page.reload()

    def tile(self, name):
        return self.page.locator(
            ".tile", has=self.page.get_by_role("heading", name=name, exact=True)
        )

    async def start(self, charger, tag=TAG, status="Charging"):
        stamp = format_time(self.clock.now())
        start = {"connectorId": 1, "idTag": tag, "meterStart": 0, "timestamp": stamp}
        transaction = (await charger.call("StartTransaction", **start))["transactionId"]
        await charger.status(status)
        return transaction

    async def stop(self, charger, transaction):
        stamp = format_time(self.clock.now())
        await charger.call(
            "StopTransaction", transactionId=transaction, meterStop=0, timestamp=stamp
        )
        await charger.status("Available")

    async def draw(self, charger, amps):
        values = [
            {"measurand": "Current.Import", "phase": phase, "value": str(amps)}
            for phase in ("L1", "L2", "L3")
        ]
        sample = {"timestamp": format_time(self.clock.now()), "sampledValue": values}
        await charger.call("MeterValues", connectorId=1, meterValue=[sample])

    def alarms(self, subject):
        found = self.daemon.status()["alarms"]
        return [each["kind"] for each in found if each["subject"].partition("/")[0] == subject]


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def desk(chromium, tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("truth"), MORE)
    edit(site, "limit_a = 32", "limit_a = 250")
    clock = ManualClock(EVENING)
    async with Daemon(load_site(site), clock, site_file=site) as daemon:
        origin, refusals = f"http://127.0.0.1:{daemon.http_port}", ["400", "404", "409", "504"]
        async with tab(chromium, origin, tolerated=refusals) as page:
            await sign_in(page)
            yield Desk(daemon, clock, page, site)


async def test_a_fault_of_the_whole_charger_is_shown(desk):
    async with desk.charger("FAULT") as old, desk.charger("FAULT2", version="ocpp2.0.1") as new:

        async def tell(is_faulted):
            status, code = ("Faulted", "GroundFailure") if is_faulted else ("Available", "NoError")
            await old.call("StatusNotification", connectorId=0, status=status, errorCode=code)
            await old.status("Available")
            event = {"component": {"name": "ChargingStation"}, "variable": {"name": "Problem"}}
            await new.call("NotifyEvent", eventData=[event | {"actualValue": str(is_faulted)}])

        await tell(True)
        await desk.show("overview")
        for name in ("FAULT", "FAULT2"):
            await expect(desk.tile(name).locator(".badge")).to_have_text("Fault")
            assert desk.alarms(name) == ["connector_faulted"]
        await desk.show("chargers/FAULT")
        await expect(card(desk.page, "1 alarm")).to_contain_text("with the code GroundFailure")
        await tell(False)
        await until(lambda: not desk.alarms("FAULT") + desk.alarms("FAULT2"))
        await desk.show("chargers/FAULT")
        await expect(desk.tile("FAULT").locator(".badge")).to_have_text("Free")


async def test_a_car_that_draws_with_no_session_is_in_the_figures(desk):
    async with desk.charger("STRAY") as charger:
        await desk.draw(charger, 16)
        await desk.wait(60)
        await desk.show("overview")
        await expect(desk.tile("STRAY")).to_contain_text(re.compile(r"No session11.0\skW"))
        await expect(card(desk.page, "Power now")).to_contain_text(re.compile(r"Cars11.0\skW"))
        await expect(desk.page.get_by_role("img", name="the cars draw 16 A")).to_have_count(3)
        assert desk.alarms("STRAY") == ["no_session"]
        await desk.draw(charger, 0)
        await until(lambda: not desk.alarms("STRAY"))
        await desk.show("chargers/STRAY")
        await expect(desk.tile("STRAY").locator(".badge")).to_have_text("Free")


async def test_a_released_charger_is_shown_as_it_is_and_taken_back(desk, axe):
    page = desk.page
    async with desk.charger("FREED") as charger:
        transaction = await desk.start(charger)
        await desk.show("chargers/FREED")
        await confirm(page, "Release")
        await expect(page.get_by_role("dialog")).to_be_hidden()
        await desk.wait(90)
        await desk.draw(charger, 16)
        await desk.show("chargers/FREED")
        await expect(desk.tile("FREED")).to_contain_text(re.compile(r"Released11.0\skW"))
        await expect(card(page, "1 alarm")).to_contain_text("“Limit it again”")
        assert desk.alarms("FREED") == ["released"]
        assert await serious_findings(page, axe, TWO_MODES) == []
        await button(page, "Limit it again").click()
        await expect(desk.tile("FREED").locator(".badge")).to_have_text("Charging")
        await desk.stop(charger, transaction)


async def test_release_and_remove_say_whose_session_it_is_and_what_becomes_of_it(desk):
    page, dialog = desk.page, desk.page.get_by_role("dialog")

    async def asks(verb, words):
        await desk.show("chargers/LEAVING")
        await button(page, verb).click()
        await expect(dialog).to_contain_text("Session of 2B · Bea")
        await expect(dialog).to_contain_text(words)

    async with desk.charger("LEAVING") as charger:
        await desk.start(charger, "TAG-OF-2B")
        await asks("Remove", "A running session may finish")
        await expect(dialog).to_contain_text("may slow or pause cars on other chargers")
        await asks("Release", "Our limits are removed")
        await button(dialog, "Release").click()
        await until(lambda: "released" in desk.alarms("LEAVING"))
        await asks("Remove", "a running session ends")
        await button(dialog, "Remove").click()
        await expect(page.locator(".toast")).to_have_text("LEAVING is out of the site file.")
    assert ConnectorId("LEAVING", 1) not in desk.daemon.engine.sessions


async def test_a_distrusted_charger_can_be_learnt_again(desk):
    desk.daemon.emit(ChargerDistrusted(ConnectorId("ORDERS", 1)))
    async with desk.charger("ORDERS"):
        await until(lambda: "limit_ignored" in desk.alarms("ORDERS"))
        await desk.show("chargers/ORDERS")
        await confirm(desk.page, "Learn it again")
        await expect(desk.page.get_by_role("dialog")).to_contain_text("fairamp has forgotten")
        await until(lambda: "limit_ignored" not in desk.alarms("ORDERS"))


async def test_a_failed_test_of_the_phases_offers_the_right_ones(desk):
    found = findings(steps([2]), ("L1", "L2", "L3"), "main", "main")
    made = dict.fromkeys(checks.TITLES, checks.passed("")) | {"phases": checks.failed("Write")}
    about = {"connector": 1, "at": format_time(EVENING), "firmware": "", "ocpp": "ocpp1.6"}
    result = checks.concluded(found, made) | about | {"unresolved": ["phases"]}
    desk.daemon.clock_keeper.hub.station_state("TURNED").notes.tests["1"] = checks.storable(result)
    await desk.show("chargers/TURNED")
    await button(desk.page, "Set its phases to L3 L1 L2").click()
    await button(desk.page.get_by_role("dialog"), "Save").click()
    await expect(card(desk.page, "Last test")).to_contain_text("now say L3 L1 L2. Test it again")
    wired = {each.id: each.phases for each in load_site(desk.site).chargers}
    assert (wired["TURNED"], wired["OLD"]) == (("L3", "L1", "L2"), ("L1", "L2", "L3"))


async def test_alarms_that_say_the_same_are_shown_as_one(desk):
    causes = {"hall": "refused", "lift": "refused", "roof": "refused", "yard": "no route"}
    for circuit, cause in causes.items():
        desk.daemon.emit(AlarmChanged("meter_link", circuit, cause))
    await desk.show("overview")
    shown = desk.page.locator(".alarms > li", has_text="Meter unreachable")
    await expect(shown).to_contain_text(["The same holds for: lift, roof.", "yard"])
    await expect(shown.first.locator("a")).to_have_attribute("href", "#settings/meters")
    for circuit in causes:
        assert desk.alarms(circuit) == ["meter_link"]
        desk.daemon.emit(AlarmChanged("meter_link", circuit, None))


async def test_a_doubted_date_is_confirmed_only_with_the_systems_own(desk):
    desk.daemon.emit(AlarmChanged("clock", "garage", ""))
    await desk.show("overview")
    await desk.page.get_by_text("Confirm the date").dispatch_event("click")
    dialog, today = desk.page.get_by_role("dialog"), format_time(desk.clock.now())[:10]
    await dialog.get_by_label("Today's date").fill("2020-01-01")
    await button(dialog, "Confirm").click()
    await expect(dialog).to_contain_text(f"the system's date is {today}")
    await dialog.get_by_label("Today's date").fill(today)
    await button(dialog, "Confirm").click()
    await expect(dialog).to_be_hidden()
    desk.daemon.emit(AlarmChanged("clock", "garage", None))


async def test_a_car_that_has_taken_nothing_is_not_ready(desk):
    async with desk.charger("ASLEEP") as charger:
        transaction = await desk.start(charger, status="SuspendedEV")
        await desk.daemon.declare_need(ConnectorId("ASLEEP", 1), Need(40, charge_now=True))

        def reason():
            chargers = {each["id"]: each for each in desk.daemon.status()["chargers"]}
            return chargers["ASLEEP"]["connectors"][0]["reason_code"]

        while reason() != "asleep":
            await desk.draw(charger, 0)
            await desk.wait(30)
        await desk.show("chargers/ASLEEP")
        await expect(desk.tile("ASLEEP")).to_contain_text(re.compile(r"0.0 of 40\skWh"))
        await expect(desk.tile("ASLEEP").locator(".badge")).to_have_text("Takes nothing")
        await desk.stop(charger, transaction)


async def test_stop_and_unlock_end_only_the_session_that_they_named(desk):
    page, dialog = desk.page, desk.page.get_by_role("dialog")
    async with desk.charger("STOP") as charger:
        transaction = await desk.start(charger, "TAG-OF-2B")
        for verb in ("Stop", "Unlock the cable"):
            await desk.show("chargers/STOP")
            await button(page, verb).click()
            await expect(dialog).to_contain_text("2B · Bea")
            await desk.stop(charger, transaction)
            await desk.wait(5)
            transaction = await desk.start(charger, "TAG-OF-2B")
            await button(dialog, verb).click()
            await expect(dialog.get_by_role("alert")).to_contain_text("another session has begun")
            await desk.wait(5)
        assert not charger.told("RemoteStopTransaction", "UnlockConnector")
        await desk.show("chargers/STOP")
        await confirm(page, "Stop")
        await until(lambda: charger.told("RemoteStopTransaction"))
        assert charger.told("RemoteStopTransaction") == [{"transactionId": transaction}]
        await desk.stop(charger, transaction)


async def test_a_charger_is_adopted_without_stray_spaces_and_removed(desk):
    page, dialog, before = desk.page, desk.page.get_by_role("dialog"), desk.site.read_text()
    await desk.show("chargers")
    await button(page, "Add a charger").click()
    await dialog.get_by_label("Charger's id").fill(" NEW 7 ")
    await button(dialog, "Adopt").click()
    await expect(dialog.get_by_label("URL")).to_have_value(re.compile(r"/NEW%207$"))
    await button(dialog, "Close").click()
    await page.get_by_role("link", name="NEW 7").click()
    await confirm(page, "Remove")
    await expect(page.locator(".toast")).to_have_text("NEW 7 is out of the site file.")
    await expect(page).to_have_url("/manage#chargers")
    await expect(page.get_by_role("link", name="NEW 7")).to_have_count(0)
    assert desk.site.read_text().strip() == before.strip()


async def test_an_order_is_told_as_it_ended(desk):
    page, dialog = desk.page, desk.page.get_by_role("dialog")

    async def change(key, reply):
        charger.replies["ChangeConfiguration"] = reply
        await button(page, "Change a setting").click()
        await dialog.get_by_label("Key").fill(key)
        await dialog.get_by_label("Value").fill("60")
        await button(dialog, "Save").click()

    async def is_told(words):
        await expect(dialog).to_contain_text(words)
        await page.keyboard.press("Escape")
        await expect(dialog).to_be_hidden()

    async with desk.charger("ORDERS") as charger:
        await desk.show("chargers/ORDERS")
        await change("Colour", {"status": "RebootRequired"})
        await is_told("takes effect only once the charger has restarted")
        await change("Colour", "InternalError")
        await is_told("answered with an error")
        await change("K" * 51, {"status": "Accepted"})
        await is_told("fairamp did not send it")
        await change("metervaluesampleinterval", {"status": "Accepted"})
        await is_told("ocpp.meter_interval_s")
        charger.replies["ChangeAvailability"] = {"status": "Scheduled"}
        await confirm(page, "Take out of service")
        await is_told("has not done it yet")


async def test_an_update_and_diagnostics_show_their_progress(desk, axe):
    page, dialog = desk.page, desk.page.get_by_role("dialog")
    shown = card(page, "Firmware and diagnostics")
    async with desk.charger("OLD") as charger:
        charger.replies |= {"UpdateFirmware": {}, "GetDiagnostics": {"fileName": "<b>log.zip"}}
        await desk.show("chargers/OLD")
        await button(page, "Update the firmware").click()
        await dialog.get_by_label("Address of the file").fill("files.example/2.bin")
        await button(dialog, "Update").click()
        await expect(dialog.get_by_role("alert")).to_contain_text("the address needs a host")
        await dialog.get_by_label("Address of the file").fill("https://me:pw@files.example/2.bin")
        await dialog.get_by_label("Wait before").select_option("2")
        await button(dialog, "Update").click()
        await expect(shown).to_contain_text("Waitinghttps://files.example/2.bin")
        await expect(shown).to_contain_text("The download begins at 15 Jan 2030, 20:")
        await charger.call("FirmwareStatusNotification", status="DownloadFailed")
        await button(page, "Get diagnostics").click()
        await dialog.get_by_label("Address to upload to").fill("ftp://files.example/logs/")
        await button(dialog, "Send").click()
        await expect(shown).to_contain_text(re.compile("Failed.*The download failed"))
        await charger.call("DiagnosticsStatusNotification", status="Uploaded")
        await expect(shown).to_contain_text(re.compile("DiagnosticsDone.*called <b>log.zip"))
        assert await serious_findings(page, axe, TWO_MODES) == []


async def test_a_long_id_leaves_room_for_the_resident_on_a_phone(desk):
    async with desk.charger(LONG_ID) as charger:
        transaction = await desk.start(charger, "TAG-OF-2B")
        await desk.show("overview")
        who = desk.tile(LONG_ID).locator(".who")
        await expect(who).to_have_text("2B")
        assert await who.evaluate(
            "who => 0 < who.scrollWidth && who.scrollWidth <= who.clientWidth"
        )
        for part in (desk.tile(LONG_ID), desk.page.locator("html")):
            assert await part.evaluate("part => part.scrollWidth <= part.clientWidth")
        await desk.stop(charger, transaction)


async def test_signing_in_leads_to_the_screen_and_a_wrong_page_keeps_the_language(desk, chromium):
    origin = f"http://127.0.0.1:{desk.daemon.http_port}"
    async with tab(chromium, origin, tolerated=["401", "404"]) as page:
        await page.goto("/manage#history")
        await page.get_by_role("link", name="Español").click()
        await expect(page.locator("html")).to_have_attribute("lang", "es")
        for key in ("wrong", TOKEN):
            await page.locator("#key").fill(key)
            async with page.expect_navigation():
                await page.keyboard.press("Enter")
        await expect(page).to_have_url("/manage#history")
        await page.get_by_role("link", name="Español").click()
        await expect(page.locator("html")).to_have_attribute("lang", "es")
        await page.goto("/nowhere")
        await expect(page.locator("html")).to_have_attribute("lang", "es")
        await page.goto("/manage?lang=en")
        await page.goto("/nowhere")
        await expect(page.locator(".notice")).to_have_text("There is no such page.")


async def test_history_keeps_the_quarter_hour_of_a_reload_and_marks_that_of_a_restart(
    chromium, tmp_path
):
    site = write_site(tmp_path, "[prices]\nimport_price = 0.2")
    clock = ManualClock(EVENING - HOUR_S / 4)

    async def charge_until(desk, charger, minute):
        while clock.now() < EVENING + minute * 60:
            register_wh = round((clock.now() - EVENING) / HOUR_S * 11040)
            values = [
                {"value": "11040", "measurand": "Power.Active.Import"},
                {"value": register_wh},
            ]
            sample = {"timestamp": format_time(clock.now()), "sampledValue": values}
            await charger.call("MeterValues", connectorId=1, meterValue=[sample])
            await until(lambda: not desk.daemon.busy)
            await desk.wait(60)

    async with Daemon(load_site(site), clock, site_file=site) as daemon:
        desk = Desk(daemon, clock, None, site)
        async with desk.charger("CP01") as charger:
            await desk.wait(HOUR_S / 4)
            await desk.start(charger)
            await charge_until(desk, charger, 5)
            await daemon.dashboard.adopt(
                {"id": "NEW", "circuit": "main", "password": None}, None, "admin"
            )
            await charge_until(desk, charger, 20)
    clock.move_to(clock.now() + 120)
    async with Daemon(load_site(site), clock, site_file=site) as daemon:
        desk = Desk(daemon, clock, None, site)
        async with (
            desk.charger("CP01") as charger,
            tab(chromium, f"http://127.0.0.1:{daemon.http_port}") as page,
        ):
            await charger.status("Charging")
            await charge_until(desk, charger, 32)
            await sign_in(page)
            await expect(card(page, "Saving")).to_contain_text("the same sessions (1)")
            await page.goto("/manage#history")
            day = card(page, "Power by day")
            await expect(day).to_contain_text(re.compile(r"Cars≈\s5\.5\skWh"))
            await expect(day.locator(".notice")).to_have_text(
                "fairamp was not running for part of these quarter-hours, "
                "so their figures are estimates: 18:15."
            )


async def test_history_counts_no_time_before_the_first_start_or_after_the_present(
    chromium, tmp_path
):
    site, clock = write_site(tmp_path), ManualClock(EVENING + 600)
    async with Daemon(load_site(site), clock, site_file=site) as daemon:
        desk = Desk(daemon, clock, None, site)
        async with (
            desk.charger("CP01") as charger,
            tab(chromium, f"http://127.0.0.1:{daemon.http_port}") as page,
        ):
            await desk.start(charger)
            for _ in range(10):
                await desk.draw(charger, 16)
                await until(lambda: not daemon.busy)
                await desk.wait(60)
            await daemon.dashboard.adopt(
                {"id": "NEW", "circuit": "main", "password": None}, None, "admin"
            )
            await until(lambda: not daemon.busy)
            await sign_in(page)
            await page.goto("/manage#history")
            day = card(page, "Power by day")
            await expect(day).to_contain_text(re.compile(r"Cars≈\s1\.8\skWh"))
            await expect(day.locator(".notice")).to_contain_text("estimates: 18:00.")


async def test_the_overview_and_the_plan_keep_the_same_room(chromium, tmp_path):
    site = SITE.replace("http = { port = 0 }", f'http = {{ port = 0, admin_token = "{TOKEN}" }}')
    site = site.replace("limit_a = 63", "limit_a = 32")
    site = site.replace('state_dir = "state"', 'state_dir = "state", contracted_kw = 30')
    async with garage(tmp_path, site=site) as stage, tab(chromium, stage.url) as page:
        await stage.plug_in("P-12", "TAG-1A")
        await stage.plug_in("P-14", "TAG-2B")
        stage.live.clients["P-14"].cut(Parting.CLOSE)
        await stage.run(10)
        await sign_in(page)
        plan = page.get_by_role("slider", name="Plan")
        await expect(card(page, "Power now")).to_contain_text("Kept for chargers11.0")
        await expect(plan).to_have_attribute("aria-valuetext", re.compile("for chargers 11.0"))
        await plan.press("End")  # By then its lease has ended, and only its fallback is kept.
        await expect(plan).to_have_attribute("aria-valuetext", re.compile("for chargers [67]"))
