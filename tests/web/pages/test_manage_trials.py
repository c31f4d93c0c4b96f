"""The trials and a restore in Chromium, against a real process that starts again for it."""

from playwright.async_api import expect

from controller.daemon.clock import SystemClock
from tests.devices.test_meter_modbus import SDM630, serving
from tests.support import services
from tests.support.browser import IN_BROWSER, serious_findings, tab
from tests.support.live import in_hours, until, write_site
from tests.support.operated import api, booted, edit, free_port, running
from tests.web.pages.test_manage import TWO_MODES, button, sign_in

pytestmark = IN_BROWSER
TABLES = """
[circuit.meter]
source = "modbus"
format = "sdm630"
host = "127.0.0.1"
port = {meter}
[prices]
tariff = "2.0TD"
import_price = {{ P1 = 0.3, P2 = 0.2, P3 = 0.1 }}
[pv]
source = "forecast-solar"
url = "{service}"
latitude = 40
longitude = -3
panels = [{{ kwp = 10 }}]
[[monitoring.notify]]
url = "json://{hook}/hook"
"""
WHILE_AWAY = ["400", "ERR_CONNECTION", "ERR_EMPTY_RESPONSE"]


async def test_an_admin_tries_settings_and_goes_back_while_a_car_charges(chromium, axe, tmp_path):
    port = free_port()
    async with serving({1: SDM630, 2: [0] * 80}) as meter, services.serving(SystemClock()) as far:
        far.override = lambda request: (500, "", {}) if request.path == "/hook" else None
        tables = TABLES.format(meter=meter, service=far.url, hook=far.url.removeprefix("http://"))
        site = write_site(tmp_path, main=tables, http_port=port)
        edit(site, "limit_a = 32", "limit_a = 63")
        async with (
            running(site) as run,
            tab(chromium, f"http://127.0.0.1:{port}", tolerated=WHILE_AWAY) as page,
        ):
            await run.ready()
            await sign_in(page)
            await try_settings(page, axe)
            await go_back(page, axe, run, port, tmp_path)


async def try_settings(page, axe):
    async def panel(section, key):
        await page.evaluate("(hash) => (location.hash = hash)", f"#settings/{section}")
        return page.locator(f'[data-trial="{key}"]')

    await expect(await panel("", "check")).to_contain_text("Nothing is reserved on “main”")
    await expect(await panel("tariff", "prices")).to_contain_text("Tomorrow€0.100")
    alarms = await panel("notifications", "notification")
    await button(alarms, "Send a test notification").click()
    await expect(alarms).to_contain_text("Address 1: the message was not sent.")
    reading = await panel("meters", "meter:main")
    await expect(reading).to_contain_text("L110.0 A2.30 kW")
    assert await serious_findings(page, axe, TWO_MODES) == []
    await page.locator('[name="circuit.0.meter.unit"]').fill("2")
    await button(reading, "Read the meter").click()
    await expect(reading).to_contain_text("a trial there could delay it")
    await page.locator('[name="circuit.0.meter.unit"]').fill("")
    forecast = await panel("pv", "pv")
    await expect(forecast).to_contain_text("Tomorrow40.0 kWh")
    await page.locator('[name="pv.panels.0.kwp"]').fill("20")
    await button(forecast, "Fetch the forecast").click()
    await expect(forecast).to_contain_text("Tomorrow80.0 kWh")
    await page.locator('[name="pv.panels.0.kwp"]').fill("10")
    place = await panel("backups", "backup")
    await button(place, "Try this folder").click()
    await expect(place).to_contain_text("on the ledger's own disk")


async def go_back(page, axe, run, port, folder):
    await button(page, "Back up now").click()
    await expect(page.get_by_text("The backup is made.")).to_be_visible()
    async with page.expect_download() as started:
        await button(page, "Download").first.click()
    await (await started.value).save_as(saved := folder / "saved.zip")
    async with api(port) as client:
        (await client.post("/residents", json={"resident": "mistake"})).raise_for_status()
    async with booted((await run.ready())["ocpp_port"]) as charger:
        transaction = await charger.plug_in()

    dialog, chooser = page.locator("dialog"), page.locator("[name=backup-file]")
    await chooser.set_input_files({"name": "a.zip", "mimeType": "text/plain", "buffer": b"no"})
    await expect(dialog).to_contain_text("This file is not a backup of fairamp.")
    await button(dialog, "Cancel").click()
    await chooser.set_input_files(saved)
    await dialog.get_by_label("Go back in time").check()
    await expect(dialog).to_contain_text("Residents2 → 1")
    assert await serious_findings(page, axe, TWO_MODES) == []
    await button(dialog, "Go back in time").click()
    await expect(page.get_by_text("fairamp went back to the backup.")).to_be_visible()

    _, again = await until(lambda: run.logged("ready")[1:] and run.logged("ready"))
    async with booted(again["ocpp_port"]) as charger, api(port) as client:
        stop = {"transactionId": transaction, "meterStop": 1050, "timestamp": in_hours(0)}
        await charger.call("StopTransaction", **stop)
        (session,) = (await client.get("/sessions")).json()
        assert (session["resident"], session["energy_kwh"]) == ("1A", 0.05)
        assert "mistake" not in (await client.get("/residents")).text
        (await client.patch("/site", json={"pv": {"latitude": 41}})).raise_for_status()

    await page.reload()
    await chooser.set_input_files(saved)
    await button(dialog, "Put its settings into the form").click()
    await page.evaluate("location.hash = '#settings/pv'")
    await expect(page.locator('[name="pv.latitude"]')).to_have_value("40")
