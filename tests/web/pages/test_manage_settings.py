"""The Settings screen in Chromium, against a daemon that has a site file."""

import re
import socket
import tomllib

import pytest
import pytest_asyncio
from playwright.async_api import expect

from controller.config.editing import page_rules
from controller.config.editing.schema import site_keys
from controller.config.meters import FORMATS
from controller.daemon.clock import SystemClock
from controller.planning.solver import client as solver_client
from controller.web.settings import service
from tests.support import services
from tests.support.browser import DESKTOP, IN_BROWSER, PHONE, serious_findings, tab
from tests.support.live import TOKEN, until
from tests.support.operated import edit
from tests.support.smtp import mail_server
from tests.support.wires import SerialWire
from tests.web.conftest import House
from tests.web.pages.test_manage import TWO_MODES, button, card, sign_in

pytestmark = IN_BROWSER
SITE = """
[site]
name = "garage"
state_dir = "state"
[ocpp]
port = 0
[http]
port = 0
admin_token = "{token}"
[prices]
import_price = 0.2
[[monitoring.notify]]
name = "Former caretaker"
url = "json://127.0.0.1:{port}/first"
[[monitoring.notify]]
url = "json://127.0.0.1:{port}/second"
[[circuit]]
id = "main"
limit_a = 40  # in the cellar
reserve_a = 10
[[charger]]
id = "P01"
circuit = "main"
password = "first-secret"
quirks.no_meter = false
"""
FOLDER = "/static/manage/settings"
METER, URL = "circuit.0.meter", "monitoring.notify.0.url"
MODBUS = {METER: True, f"{METER}.source": "modbus"}
SEPA = {"name": "Garage", "iban": "ES9121000418450200051332", "creditor_id": "DE98ZZZ09999999999"}


@pytest.fixture(scope="module")
def port():
    """One that refuses connections, for every device and service that the tests enter."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture(scope="module")
def site(port):
    return SITE.format(token=TOKEN, port=port)


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def house(tmp_path_factory, site):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver_client, "WORKER", ("sleep", "600"))
        house = House(tmp_path_factory.mktemp("settings"))
        house.path.write_text(site)
        await house.start()
        yield house
        await house.stop()


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def signed_in(chromium, house):
    origin = f"http://127.0.0.1:{house.daemon.http_port}"
    async with tab(chromium, origin, size=DESKTOP, tolerated=["400", "412"]) as page:
        page.on("dialog", lambda asked: asked.accept())
        await sign_in(page)
        await Screen(page, house).load()
        yield page


@pytest_asyncio.fixture(loop_scope="session")
async def screen(signed_in, house, site):
    house.path.write_text(site)
    await house.ask("reload")
    screen = Screen(signed_in, house)
    await screen.reset()
    return screen


class Screen:
    def __init__(self, page, house):
        self.page, self.house, self.dialog = page, house, page.get_by_role("dialog")

    @property
    def file(self):
        return tomllib.loads(self.house.path.read_text())

    async def load(self, language="en"):
        await self.page.goto("about:blank")
        await self.page.goto(f"/manage?lang={language}#settings")
        await expect(self.page.locator(".topics")).to_be_visible()

    async def reset(self):
        """As `load`, without the cost of loading the page again."""
        if await self.page.locator("html").get_attribute("lang") != "en":
            await self.load()
        await self.page.evaluate(f"""async () => {{
            await (await import("{FOLDER}/draft.js")).commit(async () => {{}});
            location.hash = "settings";
        }}""")
        await expect(self.page.locator(".topics")).to_be_visible()

    async def open(self, section):
        await self.page.locator(f'#app a[href="#settings/{section}"]').last.click()
        await expect(self.page.locator(".menu [aria-current]")).to_have_attribute(
            "href", f"#settings/{section}"
        )

    def field(self, key):
        return self.page.locator(f'[name="{key}"]')

    async def enter(self, above, values):
        for name, value in values.items():
            field = self.field(f"{above}.{name}".strip("."))
            if isinstance(value, bool):
                await field.set_checked(value)
            elif await field.evaluate("each => each.tagName") == "SELECT":
                await field.select_option(value)
            else:
                await field.fill(str(value))

    async def review(self):
        await self.page.locator(".save-bar .primary").click()

    async def agree(self):
        await self.dialog.locator("button.primary").click()
        await expect(self.dialog).to_be_hidden()

    async def save(self):
        await self.review()
        await self.agree()
        await expect(self.page.locator(".save-bar")).to_be_hidden()


async def test_each_field_names_a_real_key_and_offers_what_it_takes(screen):
    fields = await screen.page.evaluate(f"""async () => {{
        const {{ FIELDS }} = await import("{FOLDER}/outline.js");
        const {{ optionsOf }} = await import("{FOLDER}/fields.js");
        return [...FIELDS].map(([key, each]) => ({{
            key, kind: each.kind, unit: each.unit ?? null, help: each.help ?? "",
            options: each.options && !each.get ? optionsOf(each, {{}}).map(([value]) => value) : [],
        }}));
    }}""")
    assert len(fields) > 200
    for field in fields:
        spec = {"keys": site_keys()}
        for name in field["key"].split("."):
            spec = spec["keys"][name]
        assert spec.get("secret", False) == (field["kind"] == "secret"), field
        assert not spec.get("locked"), field
        if field["options"] and (choices := spec.get("items", spec).get("choices")):
            offered = {each for option in field["options"] for each in _listed(option)}
            assert offered == set(choices), field
        if spec.get("unit") and spec["type"] in ("number", "integer") and not field["options"]:
            assert field["unit"].endswith(spec["unit"].replace("d", "days")), field
    formats = await screen.page.evaluate(
        f"async () => (await import('{FOLDER}/forms/meter.js')).FORMATS"
    )
    assert {s: set(each) for s, each in formats.items()} == {s: set(f) for s, f in FORMATS.items()}


def _listed(value):
    return value if isinstance(value, list) else [value]


async def test_the_tree_adds_changes_moves_and_removes(screen, site, axe):
    page, dialog = screen.page, screen.dialog
    await screen.open("circuits")
    await button(page, "Add a circuit to main").click()
    await dialog.get_by_label("Name").fill("<b>level</b>")
    await expect(dialog.get_by_label("Fuse rating")).to_have_value("")
    await dialog.get_by_label("Fuse rating").fill("32")
    await screen.agree()
    await button(page, "Add chargers to <b>level</b>").click()
    await expect(dialog.get_by_label("Charger's id")).to_have_value("P02")
    await dialog.get_by_label("How many").fill("4")
    await dialog.get_by_label("one phase on").check()
    await screen.agree()

    await page.get_by_role("button", name="P03").click()
    await button(page.get_by_role("group", name="P03"), "Remove").last.click()
    await page.get_by_role("button", name="P01").press("Enter")
    await screen.field("charger.0.circuit").focus()
    await screen.enter("charger.0", {"circuit": "<b>level</b>"})
    await expect(screen.field("charger.0.circuit")).to_be_focused()
    await screen.enter("charger.0", {"id": "P1", "max_a": "32", "start": "plug"})
    await page.locator(".head", has_text="<b>level</b>").click()
    await button(page, "Rename").click()
    await dialog.get_by_label("Name").fill("level-1")
    await screen.agree()
    assert await serious_findings(page, axe, TWO_MODES[1:]) == []

    await screen.review()
    password = await dialog.get_by_label("P04").input_value()
    assert screen.house.path.read_text() == site
    await screen.agree()
    assert screen.file["circuit"][1] == {"id": "level-1", "parent": "main", "limit_a": 32}
    first, *added = screen.file["charger"]
    assert first == {
        "id": "P1",
        "circuit": "level-1",
        "password": "first-secret",
        "quirks": {"no_meter": False},
        "max_a": 32,
        "start": "plug",
    }
    assert {each["id"]: (each["circuit"], " ".join(each["phases"])) for each in added} == {
        "P02": ("level-1", "L1 L2 L3"),
        "P04": ("level-1", "L3 L1 L2"),
        "P05": ("level-1", "L1 L2 L3"),
    }
    assert added[1]["password"] == password != added[0]["password"]
    assert "# in the cellar" in screen.house.path.read_text()
    await expect(page.locator(".holds-more")).to_contain_text("charger.quirks")


async def test_each_kind_of_meter_keeps_only_its_own_keys(screen, port):
    async def saved(values):
        await screen.enter("circuit.0.meter", values)
        await screen.save()
        return screen.file["circuit"][0]["meter"]

    await screen.open("meters")
    await screen.enter("circuit.0", {"meter": True})
    await expect(button(screen.page, "Read the meter")).to_be_visible()
    link = {"port": port, "host": "127.0.0.1", "framing": "rtu"}
    await screen.enter("circuit.0.meter", {"source": "modbus", "format": "sdm630", **link})
    await screen.enter("circuit.0.meter", {"link": "device"})
    await expect(screen.field("circuit.0.meter.parity")).to_be_visible()
    await expect(screen.field("circuit.0.meter.host")).to_be_hidden()
    modbus = {"source": "modbus", **link}
    assert await saved({"link": "host"}) == modbus | {"format": "sdm630"}

    currents = {"address": "0x100, 258 260", "type": "uint32", "scale": "0.001"}
    own = {"format": "registers", "registers.bank": "input", "registers.current_a": True}
    own |= {f"registers.current_a.{name}": value for name, value in currents.items()}
    read = {"address": [256, 258, 260], "type": "uint32", "scale": 0.001}
    assert await saved(own) == modbus | {"registers": {"bank": "input", "current_a": read}}

    p1 = {"source": "p1", "format": "dsmr5", "port": port}
    assert await saved(p1) == p1 | {"host": "127.0.0.1"}
    http = {"source": "http", "format": "shelly-pro-3em", "url": f"http://127.0.0.1:{port}"}
    assert await saved(http) == http
    mqtt = {"source": "mqtt", "format": "topics", "topics.current_a": "m/1, m/2, m/3"}
    assert await saved(mqtt) == {"source": "mqtt", "topics": {"current_a": ["m/1", "m/2", "m/3"]}}


async def test_a_spanish_installer_enters_a_tariff_on_a_phone(screen, axe):
    page = screen.page
    await page.set_viewport_size(PHONE)
    await screen.load("es")
    assert '<html lang="es' in await (await page.request.get("/manage")).text()
    await screen.open("tariff")
    await screen.enter("prices", {"tariff": "3.0TD", "import_price.P6": "0,1", "taxes": "5,11; 21"})
    await screen.enter("site", {"contracted_kw.P1": "17.321"})
    await screen.review()
    await expect(page.locator(".faults")).to_contain_text(re.compile("Tarifa.*17,321 o 17321"))
    await screen.enter("site", {"contracted_kw.P1": "17,5 kW"})
    await page.locator(".periods").last.get_by_role("button").click()
    await screen.enter("site", {"contracted_kw.P6": "43,648"})
    await screen.enter("prices", {"tariff": "2.0TD"})
    await expect(screen.field("site.contracted_kw.P3")).to_be_hidden()
    await screen.enter("prices", {"tariff": "3.0TD"})
    await expect(page.locator('[data-trial="prices"]')).to_contain_text("0,127")  # With its taxes.
    assert await serious_findings(page, axe, TWO_MODES[:1]) == []
    await screen.review()
    await expect(screen.dialog).to_contain_text("5,11\N{NO-BREAK SPACE}%")
    await screen.agree()
    await page.set_viewport_size(DESKTOP)
    five = [f"P{n}" for n in range(1, 6)]
    assert screen.file["site"]["contracted_kw"] == dict.fromkeys(five, 17.5) | {"P6": 43.648}
    assert screen.file["prices"] == {
        "tariff": "3.0TD",
        "import_price": dict.fromkeys(five, 0.2) | {"P6": 0.1},
        "taxes": [0.0511, 0.21],
    }


async def test_the_other_sections_write_their_tables(screen, port):
    page = screen.page
    await screen.open("supply")
    await button(page, "Vary it by the hour").click()
    await screen.enter("circuit.0.reserve_a", {"7": "16", "from.0": "23"})
    await screen.open("tariff")
    await screen.enter("prices", {"tariff": "own", "import_price.night": "0.1"})
    await screen.enter("prices.period.0", {"days.sun": False, "days.holiday": False})
    await screen.open("batteries")
    await button(page, "Add a battery").click()
    await expect(screen.field("battery.0.id")).to_be_focused()
    await screen.enter("battery.0", {"id": "B", "capacity_kwh": "10", "max_kw": "5"})
    link = {"modbus": True, "modbus.port": port, "modbus.host": "127.0.0.1"}
    await screen.enter("battery.0", link)
    await screen.open("planning")
    await screen.enter("planner", {"objective": "flatten", "max_cost_increase": "7"})
    await screen.enter("questions", {"ask": False})
    await screen.enter("questions", {"ask": True})
    await screen.open("billing")
    await button(page, "Add a rate").click()
    await screen.enter("billing.rate.0", {"price": "0.25", "since": "2030-02-01"})
    await screen.save()
    file = screen.file
    assert file["circuit"][0]["reserve_a"] == {"7": 16, "23": 10}
    assert file["prices"]["import_price"] == {"day": 0.2, "night": 0.1}
    assert file["prices"]["period"][0]["days"] == ["mon", "tue", "wed", "thu", "fri", "sat"]
    assert file["battery"][0]["modbus"] == {"host": "127.0.0.1", "port": port}
    assert file["planner"] == {"objective": "flatten", "max_cost_increase": 0.07}
    assert str(file["billing"]["rate"][0]["since"]) == "2030-02-01"
    assert "questions" not in file


async def test_panels_mail_and_broker_are_entered_and_listed_in_words(screen, site, port):
    page = screen.page
    mirror = {"source": "open-meteo", "url": f"http://127.0.0.1:{port}"}
    table = "".join(f'{key} = "{value}"\n' for key, value in mirror.items())
    screen.house.path.write_text(f"{site}[pv]\n{table}")
    await screen.reset()
    await screen.open("pv")
    await screen.enter("pv", {"latitude": "40.4168", "longitude": "-3,7038"})
    await button(page, "Add panels").click()
    await screen.enter("pv.panels.0", {"kwp": "12.5"})
    await screen.open("mail")
    server = {"port": port, "host": "127.0.0.1"}
    mail = server | {"sender": "garage@example.org", "username": "u", "password": "mail-secret"}
    await screen.enter("", {"mail": True})
    await screen.enter("mail", mail)
    await screen.open("mqtt")
    await screen.enter("", {"mqtt": True, "mqtt.port": port, "monitoring.home_assistant": True})
    await button(page, "Try this broker").click()
    await expect(page.locator('[data-trial="mqtt"] .remarks .bad')).to_be_visible()
    await screen.review()
    await expect(screen.dialog).to_contain_text("Peak power: 12.5\N{NO-BREAK SPACE}kWp")
    said = await screen.dialog.inner_text()
    assert "mail-secret" not in said and "1883" not in said  # That default never held.
    await expect(screen.dialog.locator("li", has_text="MQTT broker")).to_contain_text("Turned on")
    await screen.agree()
    roof = {"latitude": 40.4168, "longitude": -3.7038, "panels": [{"kwp": 12.5}]}
    assert screen.file["pv"] == mirror | roof
    assert (screen.file["mail"], screen.file["mqtt"]) == (mail, {"port": port})
    assert screen.file["monitoring"]["home_assistant"] is True
    await screen.open("mail")
    await button(page, "Send a test e-mail").click()
    await screen.dialog.get_by_label("Address").fill("me@example.org")
    await button(screen.dialog, "Send").click()
    await expect(screen.dialog.get_by_role("alert")).to_contain_text("127.0.0.1")


async def test_a_fault_stands_at_its_field_and_nothing_typed_is_lost(screen, site):
    page, fuse, reserve = (
        screen.page,
        *map(screen.field, ("circuit.0.limit_a", "circuit.0.reserve_a")),
    )
    await expect(page.locator(".topics")).to_contain_text(
        re.compile("Chargers: .*Only this machine")
    )
    await screen.open("supply")
    await fuse.fill("6x")
    await screen.review()
    await expect(page.locator(".faults li")).to_contain_text("Building and supply")
    await reserve.fill("50")
    await screen.open("mail")
    await screen.review()
    await page.locator(".faults").get_by_role("link", name="Fuse rating").click()
    await screen.open("supply")
    await expect(fuse).to_have_value("6x")
    await expect(fuse).to_have_accessible_description(re.compile("^Write a number such as"))
    await fuse.fill("")
    await screen.review()
    await expect(fuse).to_have_accessible_description(re.compile("^Is missing"))
    await fuse.fill("32")
    await screen.review()
    await expect(reserve).to_be_focused()
    await expect(reserve).to_have_accessible_description(re.compile("more than “Fuse rating”"))

    await page.get_by_role("link", name="Staff").click()
    await expect(screen.dialog).to_contain_text("Leave without saving?")
    await page.keyboard.press("Escape")
    await expect(reserve).to_have_value("50")
    assert page.url.endswith("#settings/supply")
    await page.get_by_role("link", name="Staff").click()
    await button(screen.dialog, "Discard and leave").click()
    await expect(card(page, "Audit log")).to_be_visible()
    await page.get_by_role("link", name="Settings", exact=True).click()
    await expect(page.locator(".topics")).to_be_visible()
    await expect(page.locator(".save-bar")).to_be_hidden()
    assert screen.house.path.read_text() == site


FAULTS = [
    ("pv", {"pv": True, "pv.source": "forecast-solar"}, "pv.longitude", "Is missing"),
    ("meters", MODBUS, f"{METER}.format", "Is missing"),
    ("meters", MODBUS, f"{METER}.host", "Is missing"),
    ("meters", MODBUS | {f"{METER}.link": "device"}, f"{METER}.device", "Must be a serial port.*"),
    ("tariff", {"prices.import_price": ""}, "prices.import_price", "Is missing"),
    ("mqtt", {"monitoring.home_assistant": True}, "monitoring.home_assistant", "Needs an MQTT.*"),
    ("supply", {"site.currency": "euros"}, "site.currency", "Is not written in the right form"),
    ("notifications", {URL: "me@example.org"}, URL, ".*set up the mail server.*"),
    ("notifications", {URL: "http://127.0.0.1/a"}, URL, "Must be an e-mail address.*ntfy://.*"),
    ("billing", {"billing.taxes": "5,21"}, "billing.taxes", "Put semicolons between.*"),
]


@pytest.mark.parametrize(("section", "values", "key", "said"), FAULTS)
async def test_a_fault_is_told_in_the_forms_words(screen, section, values, key, said):
    await screen.open(section)
    await screen.enter("", values)
    await screen.review()
    await expect(screen.page.locator(f'[id="{key}-notes"] .fault')).to_have_text(
        re.compile(f"^{said}$")
    )


async def test_a_market_a_serial_meter_and_direct_debits_are_saved(screen, tmp_path, monkeypatch):
    page, heard = screen.page, []
    async with services.serving(SystemClock()) as far, SerialWire(tmp_path) as wire:
        wire.heard = heard.append
        monkeypatch.setattr(page_rules, "SERIAL_PORT", re.compile(re.escape(str(wire.path))))
        await screen.open("meters")
        line = {"source": "modbus", "format": "sdm630", "device": str(wire.path), "baud": 19200}
        await screen.enter("", MODBUS | {f"{METER}.link": "device"})
        await screen.enter(METER, line)
        await screen.open("billing")
        await screen.enter("billing", {"sepa": True})
        await screen.enter("billing.sepa", SEPA)
        await screen.open("tariff")
        await page.locator(".more summary").first.click()
        await screen.enter("prices", {"source": "omie", "url": far.url, "margin": "0.01"})
        await screen.save()
        assert screen.file["prices"] == {"source": "omie", "url": far.url, "margin": 0.01}
        assert screen.file["circuit"][0]["meter"] == line
        assert screen.file["billing"]["sepa"] == SEPA
        await until(lambda: heard and far.requests)

        await screen.enter("prices", {"source": "entsoe", "token": "a-token", "area": "ES"})
        await screen.save()
        await until(lambda: any("in_Domain" in each.query for each in far.requests))
        await screen.enter("prices", {"source": "fixed", "import_price": "0.3"})
        await screen.open("meters")
        await screen.enter("circuit.0", {"meter": False})
        await screen.save()
        assert screen.file["prices"] == {"import_price": 0.3, "source": "fixed"}


async def test_alarms_go_to_a_plain_e_mail_address(screen, site, tmp_path):
    page = screen.page
    async with mail_server(tmp_path) as server:
        screen.house.path.write_text(site + server.table.replace('"none"', '"starttls"'))
        await screen.reset()
        await screen.open("notifications")
        await button(page.locator(".entry").last, "Remove").last.click()
        await screen.enter("monitoring.notify.0", {"name": "Chair", "url": "chair@example.org"})
        await screen.save()
        await button(page, "Send a test notification").click()
        await expect(page.locator(".remarks")).to_contain_text("does not take STARTTLS")
        await screen.open("mail")
        await screen.enter("mail", {"security": "none"})
        await screen.save()
        await screen.open("notifications")
        await button(page, "Send a test notification").click()
        await expect(page.locator(".remarks")).to_contain_text("Chair: the service took")
    (message,) = server.messages_to("chair@example.org")
    assert "This is a test from fairamp" in message.get_content()


async def test_a_charger_keeps_its_password_when_renamed_after_a_hand_edit(screen):
    page = screen.page
    edit(screen.house.path, "[[charger]]", '[[charger]]\nid = "P00"\ncircuit = "main"\n[[charger]]')
    await screen.reset()
    await screen.open("circuits")
    if not await screen.field("charger.1.id").count():
        await page.get_by_role("button", name="P01").click()
    await screen.enter("charger.1", {"max_a": "10"})
    edit(screen.house.path, 'id = "P00"', 'id = "P00"\npassword = "other-secret"')
    edit(screen.house.path, 'id = "P01"', 'id = "P01"\npriority = 1')
    await screen.review()
    await expect(page.locator(".settings")).to_contain_text("changed while you were editing")
    await screen.enter("charger.1", {"id": "P1"})
    patch = await page.evaluate(f"async () => (await import('{FOLDER}/draft.js')).draftPatch()")
    assert patch["charger"][1]["_was"] == "P01"
    await screen.save()
    assert screen.file["charger"][1]["password"] == "first-secret"


async def test_a_hand_edit_is_never_overwritten(screen):
    page, path = screen.page, screen.house.path
    await screen.open("supply")
    await screen.enter("", {"circuit.0.limit_a": "63", "circuit.0.reserve_a": "12"})
    await screen.enter("site", {"voltage_v": "240"})
    await screen.review()
    await expect(screen.dialog.get_by_text("raised from 40 A to 63 A")).to_be_in_viewport()
    edit(path, "[[circuit]]", '[[circuit]]\nid = "new"\nparent = "main"\nlimit_a = 16\n[[circuit]]')
    edit(path, "limit_a = 40", "limit_a = 50")
    edit(path, "reserve_a = 10", "reserve_a = 11")
    by_hand = path.read_text()
    await screen.agree()
    await expect(page.locator(".clashes")).to_be_focused()
    await expect(page.locator(".settings > .notice, .toast .notice")).to_have_count(1)
    await screen.review()
    await expect(page.locator(".clashes")).to_be_focused()
    assert path.read_text() == by_hand

    await page.get_by_role("button", name=re.compile(r"The file's: 50")).click()
    await page.get_by_role("button", name=re.compile(r"Mine: 12")).click()
    await expect(page.locator(".settings")).to_contain_text("changed while you were editing")
    await screen.save()
    assert screen.file["site"]["voltage_v"] == 240
    assert screen.file["circuit"] == [
        {"id": "new", "parent": "main", "limit_a": 16},
        {"id": "main", "limit_a": 50, "reserve_a": 12},
    ]


async def test_secrets_are_kept_or_replaced_but_never_shown_and_a_change_is_undone(screen, port):
    page, url = screen.page, screen.field("monitoring.notify.0.url")
    await screen.open("notifications")
    await url.fill("x")
    await url.fill("")
    await expect(page.locator(".save-bar")).to_be_hidden()
    await button(page.locator(".entry").first, "Remove").last.click()
    await screen.review()
    gone = screen.dialog.locator(".changes li")
    await expect(gone).to_have_text([re.compile("RemovedName: Former caretaker[^→]*$")])
    await screen.agree()
    assert screen.file["monitoring"]["notify"] == [{"url": f"json://127.0.0.1:{port}/second"}]
    second = screen.house.path.read_text()
    await url.fill(f"json://127.0.0.1:{port}/third")
    await screen.save()
    assert screen.file["monitoring"]["notify"] == [{"url": f"json://127.0.0.1:{port}/third"}]
    await expect(url).to_have_value("")

    await page.get_by_role("link", name="All settings").click()
    await button(card(page, "Earlier changes"), "Undo").first.click()
    await expect(screen.dialog).to_contain_text("Undo this change?")
    assert "json://" not in await page.inner_text("body")
    await screen.agree()
    assert screen.house.path.read_text() == second


async def test_a_file_that_was_broken_by_hand_is_named(screen):
    edit(screen.house.path, "limit_a = 40", 'phases = "L1 L2 L3"\nlimit_a = 40')
    await screen.reset()
    await screen.open("circuits")
    said = re.compile("has a mistake.*main.*Phases")
    await expect(screen.page.locator(".settings")).to_contain_text(said)
    await expect(screen.page.locator(".settings")).to_contain_text("cannot be shown")


async def test_a_key_that_needs_a_restart_says_so_and_offers_it(screen):
    page, daemon = screen.page, screen.house.daemon
    await screen.open("supply")
    await screen.enter("site", {"name": "cellar"})
    await screen.save()
    await expect(page.locator(".settings > .notice")).to_contain_text(re.compile("restarted.*Name"))
    await button(page, "Restart fairamp").click()
    assert not daemon.while_stopped
    await button(screen.dialog, "Restart").click()
    await expect(screen.dialog).to_be_hidden()
    assert daemon.while_stopped


async def test_a_read_only_file_is_said_first_and_no_section_can_be_edited(screen, monkeypatch):
    page = screen.page
    # Permissions would not stop a test that runs as root.
    monkeypatch.setattr(service, "why_read_only", lambda path: "Its disk is read-only.")
    await screen.load()
    await expect(page.locator(".settings > :first-child")).to_contain_text("disk is read-only")
    for link in await page.locator(".topics a").evaluate_all("all => all.map(each => each.hash)"):
        await screen.open(link.removeprefix("#settings/"))
        for head in await page.locator(".node .head").all():
            await head.click()
        await expect(page.locator(".settings > :first-child")).to_contain_text("not changed")
        editable = ".fields :is(input, select, button):enabled, .adding, .editor button"
        await expect(page.locator(".settings .card").first).to_be_visible()
        await expect(page.locator(editable)).to_have_count(0)
