"""From no site file to a first charge, through the browser alone, against `fairamp run --setup`.

The garage is described twice, as in life. WIRING is how it is really built, and only the simulated
chargers and the meter know it. The daemon knows only what the installer enters on a phone.
"""

import random
import re
import struct
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from playwright.async_api import expect
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.model.events import ConnectorId
from controller.model.site import MIN_A, Site
from simulators.chargepoint import client as charger_client
from simulators.garage.cars import CarSpec
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage
from tests.support import services
from tests.support.browser import IN_BROWSER, MODES, serious_findings, tab
from tests.support.first_run import awaiting_setup, latest_code
from tests.support.live import until

pytestmark = IN_BROWSER

MAIN_A, LEVEL_A, BUILDING_A, RESERVE_A = 63, 40, 45, 60
"""The reserve leaves no room for a car, so one charges only if the meter is read."""
TURNS = [("L1", "L2", "L3"), ("L2", "L3", "L1"), ("L3", "L1", "L2")]
SHARED, OWN = "set-by-the-electrician", "only-of-the-third"
CHARGERS = {
    f"P{level}{n + 1:02}": {"circuit": f"level-{level}", "phases": TURNS[n % 3], "max_a": 32}
    for level in (1, 2)
    for n in range(7)
}
CHARGERS["P207"]["phases"] = ("L2",)
PASSWORDS = {id: SHARED for id in CHARGERS if id < "P2"} | {"P103": OWN}
WIRING = {
    "site": {"name": "as built"},
    "circuit": [
        {"id": "main", "limit_a": MAIN_A},
        *({"id": f"level-{n}", "parent": "main", "limit_a": LEVEL_A} for n in (1, 2)),
    ],
    "charger": [{"id": id, **keys, "password": PASSWORDS.get(id)} for id, keys in CHARGERS.items()],
}
FLATS = [f"{floor}{door}" for floor in range(1, 10) for door in "ABCD"]
TAGS = {flat: f"04C0FFEE{flat}" for flat in FLATS}
SPACES = dict(zip(FLATS, [*list(CHARGERS)[:13], *(f"P3{n:02}" for n in range(23))], strict=True))
"""Every flat has one, but only some have a charger."""
PRICES = {"P1": 0.24, "P2": 0.21, "P3": 0.17, "P4": 0.15, "P5": 0.13, "P6": 0.11}
SPREADSHEET = "Piso;Nombre;Tarjeta;Plaza\n" + "".join(
    f"{flat};Familia {flat};{TAGS[flat]};{SPACES[flat]}\n" for flat in FLATS
)


@asynccontextmanager
async def sdm630_of(garage):
    """Its port. It reads the main fuse, with the ripple of a real building."""
    ripple = random.Random(0)

    async def measure(_function, _start, _address, _count, registers, _written):
        amps = [each + ripple.uniform(0, 0.2) for each in garage.referee.current_a["main"]]
        watts = [230 * each for each in amps]
        registers[6:18] = struct.unpack(">12H", struct.pack(">6f", *amps, *watts))
        registers[52:54] = struct.unpack(">2H", struct.pack(">f", sum(watts)))

    data = [SimData(0, values=[0] * 80, datatype=DataType.REGISTERS)]
    server = ModbusTcpServer([SimDevice(1, data, action=measure)], address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    try:
        yield server.transport.sockets[0].getsockname()[1]
    finally:
        await server.shutdown()


class Installer:
    def __init__(self, page, axe):
        self.page, self._axe = page, axe
        self.dialog = page.get_by_role("dialog")

    async def press(self, name, within=None):
        await (within or self.page).get_by_role("button", name=name, exact=True).click()

    async def enter(self, values, within=None):
        """By the controls' names."""
        for name, value in values.items():
            control = (within or self.page).locator(f'[name="{name}"]')
            if value is True:
                await control.check()
            elif await control.evaluate("control => control.matches('select')"):
                await control.select_option(value)
            else:
                await control.fill(str(value))

    async def sees(self, text, selector="body"):
        await expect(self.page.locator(selector)).to_contain_text(text)

    async def look(self):
        """At what is the guide's own. The settings and their trials have their own tests."""
        assert await serious_findings(self.page, self._axe, MODES[:1]) == []

    async def agree_until(self, outcome):
        """A change that has a warning is shown first."""
        await expect(self.dialog.or_(outcome).first).to_be_visible()
        if await self.dialog.is_visible():
            await self.press("Save", self.dialog)
        await expect(self.dialog).to_be_hidden()
        await expect(outcome).to_be_visible()

    async def go_on(self, next_title):
        await self.page.locator(".ways .primary").click()
        await self.agree_until(self.page.locator(".guide > header").get_by_text(next_title).first)

    async def is_warned_before_leaving(self):
        leave = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))"
        return await self.page.evaluate(leave)

    async def adopt(self, found, count, online, values):
        await self.page.get_by_label(f"Tick all {found}").check()
        await self.enter(values)
        await self.press(f"Adopt {count}")
        await self.agree_until(self.page.get_by_text(f"of {online} connected"))


async def take_the_first_step(installer, code):
    page = installer.page
    await page.goto("/manage")
    await installer.enter({"code": "AAAA-AAAA-AAAA"})
    await installer.press("Continue")
    await installer.sees("That code is mistyped")
    await installer.enter({"code": code.lower()})
    await installer.press("Continue")
    await page.get_by_text("More", exact=True).click()
    answers = {"name": "Calle Mayor 12", "installer": "Ana", "limit_a": MAIN_A, "ocpp_port": 0}
    await installer.enter(answers)
    await expect(page.locator("#site input:invalid")).to_have_attribute("name", "reserve_a")
    await installer.enter({"reserve_a": MAIN_A + 1})
    await installer.press("Continue")
    await installer.sees("(A per phase)”: it cannot be more than the main fuse")
    await installer.look()
    await installer.enter({"reserve_a": RESERVE_A})
    await installer.press("Continue")
    await page.get_by_label("I have saved my key").check()
    key = await page.locator("#key code").inner_text()
    await installer.press("Continue")
    return key


async def describe_the_building(installer, meter_port, forecasts):
    page = installer.page
    for level in ("level-1", "level-2"):
        await installer.press("Add a circuit to main")
        await installer.enter({"id": level, "limit_a": LEVEL_A}, installer.dialog)
        await installer.press("Add", installer.dialog)
    await installer.go_on("Meter")

    meter = {"source": "modbus", "format": "sdm630", "host": "127.0.0.1", "port": meter_port}
    await installer.enter({"circuit.0.meter": True})
    await installer.enter({f"circuit.0.meter.{key}": value for key, value in meter.items()})
    await installer.press("Read the meter")
    await installer.sees(f"{BUILDING_A}.", '[data-trial="meter:main"]')

    # A meter that was never seen to answer is saved only after a warning, and gets no tick.
    await installer.enter({"circuit.0.meter.unit": 7})
    await installer.press("Save and continue")
    await installer.sees("has given no reading with these settings", "dialog")
    await installer.agree_until(page.get_by_text("Step 3 of 8"))
    await page.get_by_role("link", name="Check and backups").click()
    first = page.locator('[data-trial="check"] .notice').first
    await expect(first).to_contain_text("No car can charge on “main” now")
    await page.get_by_role("link", name="Overview").click()
    await installer.sees("No car can charge on “main” now")
    await page.get_by_role("link", name="Go on with the set-up").click()
    await page.get_by_role("link", name="Meter Look again").click()
    await installer.enter({"circuit.0.meter.unit": 1})
    await installer.go_on("Tariff")

    # The guide is left with a step skipped, and is taken up again from the overview.
    await installer.press("Skip")
    await page.get_by_role("link", name="Summary").click()
    await installer.sees("Skipped", '[data-step="tariff"]')
    await installer.sees("no price to be billed at", '[data-step="tariff"]')
    await installer.sees("To do", '[data-step="chargers"]')
    await page.goto("/manage")
    await page.get_by_role("link", name="Go on with the set-up").click()
    await installer.sees("Step 4 of 8")
    await installer.press("Back")

    await installer.enter({"prices.tariff": "3.0TD"})
    for name in ("import_price.P1", "export_price"):
        await expect(page.locator(f'[name="prices.{name}"]')).to_have_value("")
    await installer.enter({f"prices.import_price.{name}": each for name, each in PRICES.items()})
    await installer.enter({f"site.contracted_kw.{name}": 50 for name in PRICES})
    await installer.sees("Tomorrow", '[data-trial="prices"]')
    await installer.sees(
        "".join(f"{n}€{p:.3f}" for n, p in PRICES.items()), '[data-trial="prices"]'
    )
    await expect(page.locator('[data-trial="prices"] svg').first).to_be_visible()
    await installer.go_on("Solar panels")

    await installer.enter({"pv": True, "pv.source": "open-meteo"})
    await page.get_by_text("More options").click()
    await installer.enter({"pv.url": forecasts.url, "pv.latitude": 40.4, "pv.longitude": -3.7})
    await installer.press("Add panels")
    panels = {"kwp": 20, "tilt_deg": 30, "azimuth_deg": 180}
    await installer.enter({f"pv.panels.0.{key}": value for key, value in panels.items()})
    await installer.press("Fetch the forecast")
    await expect(page.locator('[data-trial="pv"] svg').first).to_be_visible()
    await installer.go_on("Chargers")


async def adopt_the_chargers(installer, live):
    page = installer.page
    search = page.get_by_role("searchbox")
    await installer.sees("Tick all 14")
    level = {"circuit": "level-1", "phases": "three", "max_a": 32}
    await search.fill("P101")
    await installer.adopt(1, "1 charger", 1, level | {"password": SHARED})
    await search.fill("P1")
    await installer.adopt(6, "6 chargers", 7, level | {"password": SHARED})
    await installer.sees("Wrong user or password", "tr:has-text('P103')")
    await installer.press("Password: P103")
    await installer.enter({"password": OWN}, installer.dialog)
    await installer.press("Save", installer.dialog)
    await installer.sees("Save these changes?", "dialog")
    await installer.agree_until(page.get_by_text("7 of 7 connected"))

    await search.fill("P207")
    await installer.adopt(1, "1 charger", 8, {"circuit": "level-2", "phases": "L2", "way": "none"})
    await page.get_by_label("Tick all 6").check()
    await installer.look()
    await installer.press("Continue")
    await installer.sees("6 chargers are ticked, but not adopted yet", "dialog")
    await installer.press("Cancel")
    await installer.adopt(6, "6 chargers", 14, level | {"circuit": "level-2", "way": "new"})
    assert await installer.is_warned_before_leaving()
    for id in CHARGERS.keys() - PASSWORDS.keys() - {"P207"}:
        password = await page.locator(f"tr:has-text('{id}') code").inner_text()
        live.clients[id].address = replace(live.clients[id].address, password=password)
    await installer.sees("14 of 14 connected")
    assert not await installer.is_warned_before_leaving()
    await installer.look()
    await installer.go_on("Residents")


async def finish(installer, backups, phone):
    page = installer.page
    await installer.press("Import a spreadsheet")
    file = {"name": "vecinos.csv", "mimeType": "text/csv", "buffer": SPREADSHEET.encode()}
    await page.locator('[name="content"]').set_input_files(file)
    await installer.press("Preview")
    await installer.sees("have no charger, and are left out: P300, P301", "dialog")
    await installer.press("Confirm")
    await installer.sees("36 residents are listed")
    await expect(page.locator('[name="holder.P101"]')).to_have_value("1A")
    await installer.enter({"holder.P207": "9D"})
    await installer.look()
    await installer.go_on("Check and backups")

    await installer.sees("P207", '[data-trial="check"]')
    await installer.press("Add an address")
    await installer.enter({"monitoring.notify.0.url": phone.url.replace("http", "json")})
    await installer.enter({"ledger.backup_dir": backups})
    await installer.press("Try this folder")
    await expect(page.locator('[data-trial="backup"] .notice').first).to_be_visible()
    await installer.press("Save")
    await installer.agree_until(page.get_by_role("button", name="Send a test notification"))
    await installer.press("Send a test notification")
    await until(lambda: phone.requests)
    await installer.go_on("Summary")

    await expect(page.locator("[data-step] > .badge")).to_have_text(["Look again", *["Done"] * 6])
    await expect(page.locator(".trail i")).to_have_text(["!", *"✓✓✓✓✓✓", "8"])
    await installer.sees("still being checked on L1, L2, L3", '[data-step="meter"]')
    await installer.sees("With no password: P207", '[data-step="chargers"]')
    await expect(page.get_by_role("link", name="P101 Not tested")).to_be_visible()
    await installer.sees("This address works only on this machine")
    await installer.sees("leaves no room for a car", '[data-step="supply"]')
    await installer.sees("Residents: 36. With a card: 36. With a charger in their own space: 14.")
    await installer.press("Make 36 links")
    await expect(page.locator(".link-cards img")).to_have_count(36)
    assert await installer.is_warned_before_leaving()
    await installer.look()
    code = page.locator(".link-cards li:has-text('Familia 3A') code")
    lost = await code.inner_text()
    await installer.press("Make all links again")
    await installer.press("Make all links again", installer.dialog)
    await expect(installer.dialog).to_be_hidden()
    link = await code.inner_text()
    assert link != lost
    await installer.press("Finish")
    await installer.sees(
        "cars get little more than the 3\u00a0A that the reserve leaves", ".circuits"
    )
    return link


async def test_from_no_site_file_to_a_first_charge(chromium, axe, tmp_path, monkeypatch):
    monkeypatch.setattr(charger_client, "LONGEST_BACKOFF_S", 1)
    path, clock, built = tmp_path / "site.toml", SystemClock(), Site.model_validate(WIRING)
    garage = Garage(built, clock.now())
    garage.expect_load(garage.now, "main", (BUILDING_A,) * 3)
    garage.advance(clock.now())
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        run, url = await enter(awaiting_setup(path))
        meter_port = await enter(sdm630_of(garage))
        forecasts, phone = [await enter(services.serving(clock)) for _ in range(2)]
        phone.fail(200, "{}")
        # The code and the answer that are wrong on purpose, and the wait for the daemon.
        tolerated = ("400", "401", "403", "503", "net::ERR_")
        page = await enter(tab(chromium, url, timezone_id="Europe/Madrid", tolerated=tolerated))
        installer = Installer(page, axe)

        key = await take_the_first_step(installer, latest_code(run))
        await describe_the_building(installer, meter_port, forecasts)
        address = await page.get_by_label("URL").input_value()
        live = await enter(LiveGarage(garage, address, clock).running())
        await adopt_the_chargers(installer, live)
        link = await finish(installer, tmp_path / "usb", phone)

        # 3A's card in another's space, with a car that would take more than the building leaves.
        now, place = clock.now(), ConnectorId("P105", 1)
        car = CarSpec(max_a=32, up_delay_s=0, down_delay_s=0)
        live.expect(Visit(place, TAGS["3A"], now + 0.1, now + 3600, car))
        tile = page.locator(".tile", has_text="P105")
        await expect(tile.locator(".who")).to_have_text("3A")
        await expect(tile).to_contain_text("Charging")
        await expect(tile).to_contain_text(re.compile(r"Limit ([6-9]|1[0-8])\sA"))
        drawn_a = await until(lambda: garage.referee.current_a["level-1"][0])
        assert MIN_A <= drawn_a <= MAIN_A - BUILDING_A
        assert drawn_a in {each["limit_a"] for each in run.logged("limit")}
        await expect(page.get_by_role("link", name="Go on with the set-up")).to_be_hidden()
        assert garage.referee.overloads == []

        await installer.press("Sign out")
        await page.locator("#key").fill(key)
        await installer.press("Sign in")
        await page.get_by_role("link", name="History").click()
        await installer.sees("3A", "tr:has-text('P105')")
        await page.goto(link)
        await installer.sees("P105")

    site = load_site(path)
    wired = {each.id: (each.circuit, each.phases, each.max_a) for each in site.chargers}
    assert wired == {each.id: (each.circuit, each.phases, each.max_a) for each in built.chargers}
    assert (site.site.timezone, site.prices.tariff) == ("Europe/Madrid", "3.0TD")
    assert (site.prices.import_price, site.prices.export_price) == (PRICES, None)
    assert site.pv.panels[0].kwp == 20
    assert "# One [[circuit]] for each fuse." in path.read_text()
