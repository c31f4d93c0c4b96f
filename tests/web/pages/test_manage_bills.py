"""A treasurer's slips on the Bills screen, and numbers as people type them."""

import json
import re

import pytest_asyncio
from playwright.async_api import expect

from controller.config.loading import load_site
from controller.ledger import schema
from controller.model.times import format_time
from tests.billing.house import House, at
from tests.support.browser import IN_BROWSER, PHONE, serious_findings, stage_of, tab
from tests.support.live import TOKEN
from tests.support.operated import api
from tests.web.pages.test_manage import button, card, row, sign_in

pytestmark = IN_BROWSER
SITE = f"""
site = {{ name = "house", timezone = "Europe/Madrid", state_dir = "state" }}
ocpp = {{ port = 0, require_password = false }}
http = {{ port = 0, admin_token = "{TOKEN}" }}
prices = {{ import_price = 0.2 }}
billing = {{ taxes = [0.1], rate = [{{ group = "tenants", price = 0.5 }}] }}
circuit = [
  {{ id = "main", limit_a = 200 }},
  {{ id = "north", parent = "main", limit_a = 63, contracted_kw = 15 }},
  {{ id = "south", parent = "main", limit_a = 63, contracted_kw = 15 }},
]
charger = [{{ id = "CP1", circuit = "north" }}, {{ id = "CP2", circuit = "south" }}]
resident = [{{ id = "A", tags = ["tagA"] }}, {{ id = "B", tags = ["tagB"] }}]
"""
TYPED = {
    "es": {"12,5": 12.5, "2,400": 2.4, "1.234,56": 1234.56, "1 234,5": 1234.5, "12.5": 12.5}
    | {"0.125": 0.125, "-3": -3, ",5": 0.5, "1.234.567": 1234567, "17 321": 17321}
    | dict.fromkeys(("2.400", "17.321", "-43.500"))
    | dict.fromkeys(("1,234.56", "1234.567", "1.23.4", "1e3", "12 5", "5 €", "-", "1,2,3")),
    "en": {"12.5": 12.5, "2.400": 2.4, "2,400.0": 2400, "1,234.56": 1234.56, "12,5": 12.5}
    | dict.fromkeys(("1.234,56", "1234,567", "0x10", "2,400")),
}


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def stage(tmp_path_factory):
    """January is closed. In it A took 10 kWh and B 30 on north, and in each later month A took 5.

    February also has a session that is nobody's, and one of B's that runs into March.
    """
    folder = tmp_path_factory.mktemp("bills")
    (folder / "state").mkdir()
    (folder / "site.toml").write_text(SITE)
    house = House(site=load_site(folder / "site.toml"), path=folder / "state" / schema.FILE_NAME)
    house.charge("A", "01-05T20:00", "01-05T22:00", 10_000)
    house.charge("B", "01-06T20:00", "01-06T22:00", 30_000)
    house.charge("B", "01-07T20:00", "01-07T22:00", 5000, "CP2")
    house.close()
    house.charge(None, "02-02T20:00", "02-02T22:00", 20_000)
    house.charge("B", "02-28T23:00", "03-01T01:00", 10_000, "CP2")
    for month in range(2, 8):
        house.charge("A", f"0{month}-05T20:00", f"0{month}-05T22:00", 5000)
    house.db.close()
    async with stage_of(folder / "site.toml", at("07-10T12:00")) as stage:
        yield stage


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def page(chromium, stage):
    async with tab(chromium, stage.url, tolerated=["400"]) as page:
        await sign_in(page)
        yield page


async def test_a_residents_pages_hold_every_open_month_and_read_their_numbers(chromium, stage):
    await stage.daemon.accounts.set_language("B", "es")
    link = await stage.daemon.accounts.link("B", stage.url)
    async with tab(chromium, stage.url) as phone:
        await phone.goto(link)
        await phone.goto("/me/history")
        await expect(phone.locator(".list li")).to_have_count(7)
        await expect(phone.locator("tbody tr").first).to_contain_text("2,00\xa0€")
        await expect(phone.locator("#cost-basis")).to_have_text("Coste: sin impuestos")
        await expect(phone.locator("tbody tr").first).to_contain_text(
            "23:00 \N{EN DASH} dom\xa01:00"
        )
        export = json.loads(await (await phone.request.get("/api/me/export")).text())
        assert [each["total"] for each in export["statements"]] == [0, 0, 0, 0, 1.1, 1.1, 7.7]

        await phone.goto("/me/routine")
        form = phone.locator("form", has=phone.locator("#save"))
        refused = {"1.2.3": "1234,5", "2.400": "2,4 o 2400", "2400": "1000"}
        for typed, said in (*refused.items(), ("62,5", None)):
            await form.locator("[name=capacity_kwh]").fill(typed)
            await phone.locator("#save").click()
            await expect(
                form.get_by_role("alert") if said else phone.locator("#toast")
            ).to_contain_text(said or "Guardado")
        assert stage.daemon.preferences.of("B").capacity_kwh == 62.5
        await phone.reload()
        await expect(form.locator("[name=capacity_kwh]")).to_have_value("62,5")


async def test_numbers_are_read_in_the_pages_language_or_not_at_all(page):
    read = """async (texts) => {
        const { readNumber } = await import("/static/numbers.js");
        return texts.map(readNumber).map((each) => Number.isNaN(each) ? null : each);
    }"""
    for language, cases in TYPED.items():
        await page.goto(f"/manage?lang={language}#bills")
        assert dict(zip(cases, await page.evaluate(read, list(cases)), strict=True)) == cases


async def test_the_saving_says_so_when_every_session_is_left_out(page):
    await page.goto("/manage?lang=en#overview")
    await expect(card(page, "Saving")).to_contain_text("1 session is left out")


async def test_an_invoice_is_checked_and_shown_before_and_after_it_is_saved(page, axe):
    await page.goto("/manage?lang=en#bills/2026-01")
    dialog, notice = page.get_by_role("dialog"), page.locator("main > .stack .notice.info")
    amount, energy = dialog.get_by_label("Amount (EUR)"), dialog.get_by_label("Energy that it")

    async def try_out(typed_amount, typed_energy):
        await amount.fill(typed_amount)
        await energy.fill(typed_energy)
        await button(dialog, "Show the effect").click()

    await button(page, "Supplier's invoice").click()
    await try_out("550", "2.400")
    await expect(dialog.get_by_role("alert")).to_contain_text("2.4 kWh, but the cars alone took 40")
    await try_out("550", "2,400")
    await expect(dialog.get_by_role("alert")).to_contain_text("Write 2.4 or 2400")
    await try_out("-550", "2400")
    await expect(dialog.get_by_role("alert")).to_contain_text("must be 0 or more")
    await try_out("6,600.00", "2400")
    await expect(dialog).to_contain_text("the cars cost 100.00 EUR, but 8.00 EUR was expected")
    await button(dialog, "Save").click()
    await expect(dialog.locator(":invalid[name=confirm]")).to_be_visible()
    await button(dialog, "Back to the figures").click()
    await expect(amount).to_have_value("6600")
    await try_out("660", "2400")
    await expect(row(dialog, "+€0.55")).to_have_text("A+€0.55€1.65")
    await expect(dialog).to_contain_text("on the bills of February 2026")
    assert await serious_findings(page, axe, [(PHONE, "light")]) == []
    await expect(notice).to_have_count(0)
    await button(dialog, "Save").click()
    await expect(notice).to_contain_text(
        "north: €660.00, for 2,400 kWh. That was after the closing"
    )
    await expect(notice).to_contain_text("B+€1.65")

    await button(page, "Supplier's invoice").click()
    for supply, held in (("south", ""), ("north", "660")):
        await dialog.get_by_label("Supply point").select_option(supply)
        await expect(amount).to_have_value(held)
    await button(dialog, "Show the effect").click()
    await expect(dialog).to_contain_text("It changes nobody's bill.")
    await button(dialog, "Save").click()
    await expect(dialog).to_be_hidden()
    await expect(notice).to_contain_text("€660.00")

    await button(page, "Supplier's invoice").click()
    await button(dialog, "Withdraw the invoice").click()
    await expect(dialog).to_contain_text("-€1.65")
    await button(dialog, "Withdraw the invoice").click()
    await expect(notice).to_have_count(0)
    await page.goto("/manage?lang=en#staff")
    await expect(row(page, "Withdrew an invoice")).to_contain_text(
        "January 2026 for north: withdrawn"
    )
    await expect(row(page, "Entered an invoice").first).to_contain_text("north: 660.00, 2400 kWh")


async def test_closing_warns_of_nobodys_energy_and_refuses_a_total_that_changed(page, stage, axe):
    await page.goto("/manage?lang=en#bills/2026-02")
    dialog, warning = page.get_by_role("dialog"), "20.00 kWh, worth €4.40, are nobody's"
    await expect(page.locator(".notice.warn", has_text=warning)).to_contain_text(
        "2 Feb 2026, 20:00"
    )
    await button(page, "Close the month").click()
    await expect(dialog).to_contain_text(re.compile(f"It comes to €2.20.*{warning}"))
    await expect(dialog).to_contain_text("No statement will be e-mailed.")
    await expect(dialog.locator("[data-label='Before taxes and charges']")).to_have_text("€4.00")
    assert await serious_findings(page, axe, [(PHONE, "dark")]) == []
    async with api(stage.daemon.http_port) as admin:
        tag = {"resident": "A", "tag": "tagNone", "since": format_time(at("02-01"))}
        (await admin.post("/residents/give", json=tag)).raise_for_status()
    await button(dialog, "Close the month").click()
    await expect(dialog.get_by_role("alert")).to_contain_text("6.60 EUR now, and not to the 2.20")
    await expect(dialog).to_contain_text("It comes to €6.60")
    await expect(page.locator("main")).not_to_contain_text(warning)
    assert (await stage.daemon.bills.bill("2026-02"))["state"] == "open"
    await button(dialog, "Close the month").click()
    await expect(page.get_by_role("status")).to_have_text("Closed at €6.60.")


async def test_a_group_that_is_dated_back_shows_its_correction_first(page):
    await page.goto("/manage?lang=en#residents/B")
    dialog = page.get_by_role("dialog")
    await button(page, "Change the group").click()
    await dialog.get_by_label("Rate group").select_option("tenants")
    await dialog.get_by_label("First day").fill("2026-01-07")
    await button(dialog, "Save").click()
    await expect(dialog).to_contain_text("€1.65 as a correction of January 2026, which is closed")
    await button(dialog, "Confirm").click()
    await expect(card(page, "Rate group")).to_contain_text("tenantsFrom 7 Jan 2026")
    await page.goto("/bills/2026-03?resident=B")
    await expect(page.locator(".sheet")).to_contain_text("Rate group: tenants")


async def test_energy_without_a_tariff_is_not_shown_as_free(chromium, tmp_path):
    (tmp_path / "state").mkdir()
    (path := tmp_path / "site.toml").write_text(SITE.replace("prices = { import_price = 0.2 }", ""))
    house = House(site=load_site(path), path=tmp_path / "state" / schema.FILE_NAME)
    house.charge("A", "01-05T20:00", "01-05T22:00", 10_000)
    house.db.close()
    async with stage_of(path, at("01-10T12:00")) as stage, tab(chromium, stage.url) as page:
        await sign_in(page)
        await page.goto("/manage#bills")
        await page.get_by_role("button", name="A", exact=True).click()
        await expect(page.get_by_role("dialog")).to_contain_text("have no price yet")
        await page.goto("/bills/2026-01?resident=A")
        await expect(page.locator("main")).to_contain_text("has no price yet")
