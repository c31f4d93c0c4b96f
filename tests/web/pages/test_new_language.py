"""A language takes one catalogue and no code, and then no English is left on any page.

The catalogue is made up: it is the English in Greek letters, filed as Greek so that dates come in
those letters too. Whatever is then still in Latin letters must be a name or a unit.
"""

import re

import httpx
import pytest
from playwright.async_api import expect

from controller import texts
from controller.config.loading import load_site
from controller.model.alarms import WORDINGS
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, ConnectorId, Need
from controller.model.times import HOUR_S
from controller.monitoring.open_alarms import AlarmKey, OpenAlarm
from controller.monitoring.tracker import News
from controller.monitoring.wording import Wording
from controller.mqtt.discovery import Discovery
from tests.support.browser import DESKTOP, IN_BROWSER, tab
from tests.support.catalogues import made_up_catalogue, only_catalogue
from tests.support.live import TOKEN
from tests.support.residents import garage

pytestmark = IN_BROWSER
SITE = f"""
http = {{ port = 0, admin_token = "{TOKEN}" }}
ocpp = {{ port = 0, require_password = false, meter_interval_s = 60 }}
series = {{ file = "series.csv" }}
circuit = [{{ id = "0", limit_a = 63, reserve_a = 10 }}]
charger = [
    {{ id = "1", circuit = "0", resident = "11", max_discharge_a = 16 }},
    {{ id = "2", circuit = "0" }},
    {{ id = "3", circuit = "0", connectors = 2 }},
]
resident = [{{ id = "11", tags = ["111"] }}, {{ id = "22", tags = ["222"] }}]

[site]
name = "12"
language = "el"
timezone = "Europe/Athens"
state_dir = "state"
contracted_kw = 20
"""
NAMES_AND_UNITS = re.compile(
    r"http\S+|Europe/Athens|admin_token|\b(kWh?|A|km|L[123]|EUR|URL|MQTT|English)\b"
)
MAKERS_AND_MODELS = {
    *("Autel MaxiCharger", "BRC Opticharge 11", "Easee", "EVBox Elvi", "Huawei SCharger"),
    *("Mennekes Amtron", "SmartEVSE 3", "SyncEV Compact"),
    *("fairamp", "simulator"),  # As the simulated chargers boot.
}
WORDS_ON_PAGE = """() => {
    const found = [document.title];
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        const node = walker.currentNode;
        if (!node.parentElement.closest("noscript, [lang=en]")) found.push(node.data);
    }
    for (const name of ["aria-label", "aria-valuetext", "placeholder", "alt", "title", "data-done"]) {
        for (const each of document.querySelectorAll(`[${name}]`)) found.push(each.getAttribute(name));
    }
    return found;
}"""  # noqa: E501


@pytest.fixture
def greek(tmp_path_factory):
    with only_catalogue(tmp_path_factory.mktemp("catalogues"), "el", made_up_catalogue()):
        yield texts.translator("el").gettext


def english_in(*said):
    return {each.strip() for each in said if re.search("[A-Za-z]", NAMES_AND_UNITS.sub("", each))}


async def english_on(page):
    await expect(page.locator(".loading")).to_have_count(0)
    said = await page.evaluate(WORDS_ON_PAGE)
    assert re.search("[\u03b1-\u03c9]{3}", "".join(said))
    return english_in(*said) - MAKERS_AND_MODELS


async def english_in_dialogs(page, labels):
    found = set()
    for label in labels:
        await page.locator("main").get_by_role("button", name=label, exact=True).first.click()
        await expect(page.get_by_role("dialog")).to_be_visible()
        found |= await english_on(page)
        await page.keyboard.press("Escape")
        await expect(page.get_by_role("dialog")).to_be_hidden()
    return found


async def make_changes(stage):
    """Each leaves a detail in the audit log."""
    headers = {"Authorization": f"Bearer {TOKEN}"}
    async with httpx.AsyncClient(base_url=stage.url, headers=headers, trust_env=False) as admin:
        for method, path, body in (
            ("POST", "residents", {"resident": "33", "tags": ["333"], "since": "2030-01-01"}),
            ("PATCH", "residents", {"resident": "33", "language": "el", "until": None}),
            ("POST", "residents/give", {"resident": "33", "space": "2"}),
            ("POST", "staff", {"name": "44", "role": "billing"}),
            ("POST", "need", {"charger": "1", "energy_kwh": 20, "departure": "2030-01-16T06:00Z"}),
            ("PATCH", "preferences?resident=11", {"safety_kwh": 0, "learn": True}),
            ("POST", "bills/2030-01/invoice", {"amount": 12.5, "cars_only": True}),
        ):
            (await admin.request(method, f"/api/{path}", json=body)).raise_for_status()


async def test_no_english_is_left_on_the_pages(chromium, tmp_path, greek):
    _ = greek
    async with (
        garage(tmp_path, site=SITE) as stage,
        tab(
            chromium, stage.url, size=DESKTOP, locale="el", tolerated=["400", "401", "404"]
        ) as page,
    ):
        await stage.plug_in("1", "111")
        await stage.plug_in("2", "222")
        await stage.daemon.declare_need(ConnectorId("2", 1), Need(40, stage.clock.now() + HOUR_S))
        await make_changes(stage)
        for kind in ("ledger", "backup", "clock", "mqtt", "released"):
            stage.daemon.emit(AlarmChanged(kind, "12", ""))
        await stage.run(HOUR_S / 3)

        await page.goto("/nowhere")
        left = await english_on(page)
        for key in ("wrong", TOKEN):
            await page.goto("/login")
            await page.locator("#key").fill(key)
            await page.keyboard.press("Enter")
            await page.wait_for_url("**/manage" if key == TOKEN else "**/login?lang=el")
            left |= await english_on(page)
        await expect(page.locator("footer").locator("[hreflang]")).to_have_text(["English"])

        for screen, dialogs in {
            "chargers": ["Add a charger"],
            "chargers/1": ["Stop", "Test", "Unlock the cable", "Change a setting", "Release"],
            "history": [],
            "residents/33": ["Change", "Move out", "Add a tag", "Add a space", "Make a link"],
            "bills": ["Supplier's invoice", "11"],
            "staff": ["Give a key"],
            "residents": ["Add a resident"],
        }.items():
            await page.goto("about:blank")
            await page.goto(f"/manage#{screen}")
            await expect(page.locator("main .card").first).to_be_visible()
            left |= await english_on(page) | await english_in_dialogs(page, map(_, dialogs))

        dialog = page.get_by_role("dialog")
        await page.get_by_role("button", name=_("Add a resident")).click()
        await expect(dialog.get_by_label(_("Language")).get_by_role("option")).to_have_count(3)
        for resident, tag in (("11", ""), ("55", "111"), ("5" * 300, ""), (" ", "")):
            await dialog.get_by_label(_("Flat or id")).fill(resident)
            await dialog.get_by_label(_("Tag"), exact=True).fill(tag)
            async with page.expect_response(lambda answer: answer.status == 400):
                await dialog.get_by_role("button", name=_("Add"), exact=True).click()
            await expect(dialog.get_by_role("alert")).not_to_be_empty()
            left |= await english_on(page)

        link = await stage.daemon.accounts.link("22")
        for path in (link, await stage.daemon.accounts.link("11"), "/me/routine"):
            await page.goto(path)
            left |= await english_on(page)
        await page.goto("/me/messages")
        left |= await english_on(page)
        for path in ("/me/history?priced=true", "/me/statements/2030-01", "/bills/2030-01"):
            await page.goto(path)
            left |= await english_on(page)
        for path in ("/api/bills/2030-01?format=csv", "/api/me/export?format=csv"):
            answer = await page.request.get(path, headers={"Accept-Language": "el"})
            left |= english_in(await answer.text())
        assert left == set()


async def test_notifications_and_home_assistant_follow_the_catalogue(tmp_path, greek):
    path = tmp_path / "site.toml"
    path.write_text(SITE + '[[monitoring.notify]]\nurl = "json://1"\nlanguage = "el"')
    site = load_site(path)
    entities = [
        e for _, each in Discovery(site).messages(site) for e in each["components"].values()
    ]
    assert english_in(*(entity["name"] for entity in entities)) == set()
    wording = Wording(site, site.monitoring.notify[0], "el")
    for kind in {each.kind for each in WORDINGS.values()}:
        for count in (1, 4):
            keys = [AlarmKey(kind, str(n)) for n in range(count)]
            letter = wording.of_news(News([OpenAlarm(key, "") for key in keys], keys))
            assert english_in(letter.title, letter.body) == set()

    path.write_text(SITE.replace('"el"', '"es"'))
    with pytest.raises(InputError, match='language: must be "en" or "el", not "es"'):
        load_site(path)
