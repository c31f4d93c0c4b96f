"""A treasurer's changes of the register, in Chromium."""

from contextlib import asynccontextmanager

import pytest_asyncio
from playwright.async_api import expect

from controller.model.times import DAY_S
from controller.planning.solver import client as solver_client
from tests.support.browser import IN_BROWSER, PHONE, serious_findings, tab
from tests.support.live import TAG
from tests.web.conftest import House
from tests.web.pages.test_manage import button, card, go, row, sign_in

pytestmark = IN_BROWSER
RATE = "[[billing.rate]]\nprice = 0.25\n[guard]"


@pytest_asyncio.fixture(loop_scope="session")
async def house(tmp_path, monkeypatch):
    monkeypatch.setattr(solver_client, "WORKER", ("sleep", "600"))
    house = House(tmp_path)
    await house.start("[guard]", RATE)
    yield house
    await house.stop()


@asynccontextmanager
async def dashboard(chromium, house):
    origin = f"http://127.0.0.1:{house.daemon.http_port}"
    async with tab(chromium, origin, tolerated=["400"]) as page:
        await sign_in(page)
        yield page, page.get_by_role("dialog")


async def test_dates_are_last_days_and_nothing_moves_unseen(chromium, axe, house):
    await house.ask("residents", resident="2B", tags=["OF-2B"], since="2030-01-01")
    await house.charge("OF-2B")
    async with dashboard(chromium, house) as (page, dialog):
        await page.goto("/manage#residents/2B")
        await button(page, "Move out").click()
        await dialog.get_by_label("Last day").fill("2030-01-14")
        await button(dialog, "Move out").click()
        await expect(dialog).to_contain_text("January 2030: from €2.50 to €0.00")
        await expect(dialog).to_contain_text("1 session changes hands2B → Nobody")
        assert await serious_findings(page, axe, [(PHONE, "light")]) == []
        await dialog.get_by_label("Last day").fill("2030-01-15")
        await expect(dialog).not_to_contain_text("changes hands")
        await button(dialog, "Move out").click()
        await expect(page.locator("dl").first).to_contain_text("Last day15 Jan 2030")
        entry = (await house.get("residents"))[1]
        assert (entry["until"], await house.owners()) == ("2030-01-16T00:00:00+00:00", ["2B"])

        await button(page, "Change").first.click()
        await expect(dialog.get_by_label("Last day")).to_have_value("2030-01-15")
        await dialog.get_by_label("Last day").fill("2030-01-20")
        await button(dialog, "Save").click()
        await expect(card(page, "Tags")).to_contain_text("Last day: 20 Jan 2030")
        await button(card(page, "Tags"), "Take back").click()
        await dialog.get_by_label("Last day").fill("2030-01-15")
        await button(dialog, "Take back").click()
        await expect(card(page, "Tags")).to_contain_text("Last day: 15 Jan 2030")
        assert await house.owners() == ["2B"]

        await page.goto("/manage#residents/1A")
        await button(page, "Add a tag").click()
        await dialog.get_by_label("Tag", exact=True).fill("OF-2B")
        await dialog.get_by_label("First day").fill("2030-01-15")
        await dialog.get_by_label("Last day").fill("2030-01-15")
        await dialog.get_by_label("Even if another").check()
        await button(dialog, "Add").click()
        await expect(dialog).to_contain_text("2B → 1A")
        assert await house.owners() == ["2B"]
        await button(dialog, "Confirm").click()
        await expect(dialog).to_be_hidden()
        assert await house.owners() == ["1A"]


async def test_a_session_is_given_and_voided_and_erasing_warns(chromium, house):
    await house.ask("residents", resident="2B", since="2030-01-01")
    await house.charge(TAG)
    await house.wait(20 * DAY_S)
    await house.ask("bills/2030-01/close")
    async with dashboard(chromium, house) as (page, dialog):

        async def bill_to(owner, told, payer):
            await card(page, "Sessions").get_by_role("button", name="Correct").click()
            await expect(dialog).to_contain_text(f"Billed now to: {payer}")
            await dialog.get_by_label("Bill it to").select_option(label=owner)
            await dialog.get_by_label("Reason").fill("<b>Lent</b>")
            await button(dialog, "Save").click()
            await expect(dialog).to_contain_text(told)
            await button(dialog, "Confirm").click()

        await go(page, "History")
        await bill_to("Nobody (void the session)", "1A → Nobody", "1A")
        await expect(row(page, "CP01/1")).to_contain_text("Voided")
        await bill_to(
            "2B", "Includes +€2.50 as a correction of January 2030, which is closed", "Nobody"
        )
        await expect(row(page, "CP01/1")).to_contain_text("2B Given")
        await go(page, "Staff")
        await expect(row(page, "Voided a session")).to_contain_text("Session 1: <b>Lent</b>")

        await house.ask("residents/move-out", resident="2B")
        await page.goto("/manage#residents/2B")
        await button(page, "Erase personal data").click()
        await expect(dialog).to_contain_text("Their last bill is still open (February 2030).")


async def test_a_renewed_key_keeps_its_role(chromium, house):
    await house.ask("staff", name="Eva", role="admin", language="es")
    assert (await house.ask("staff", name="Eva"))["role"] == "admin"
    async with dashboard(chromium, house) as (page, dialog):
        await go(page, "Staff")
        for opener in ("New key", "Give a key"):
            await expect(row(page, "New key")).to_be_visible()
            await button(page, opener).click()
            if opener == "Give a key":
                await dialog.get_by_label("Name").fill("Eva")
            await button(dialog, "Add").click()
            await button(dialog, "Close").click()
    assert [(each["role"], each["language"]) for each in await house.get("staff")] == [
        ("admin", "es")
    ]


async def test_an_empty_register_an_early_link_and_a_bad_field(chromium, house):
    await house.reload(f'[[resident]]\nid = "1A"\ntags = ["{TAG}"]', "")
    await house.ask("residents/erase", resident="1A")
    async with dashboard(chromium, house) as (page, dialog):
        await go(page, "Residents")
        await expect(page.locator(".empty")).to_contain_text("There are no residents yet.")
        await button(page, "Add a resident").click()
        await dialog.get_by_label("Flat or id").fill("x" * 201)
        await dialog.get_by_label("First day").fill("2030-02-01")
        await button(dialog, "Add").click()
        await expect(dialog.get_by_role("alert")).to_have_text(
            "Check “Flat or id”: it may have at most 200 characters."
        )
        await dialog.get_by_label("Flat or id").fill("2B")
        await button(dialog, "Add").click()
        await button(page, "Make a link").click()
        await expect(dialog).to_contain_text("It begins to work on 1 Feb 2030")
        await page.goto(await dialog.get_by_label("Address").input_value())
        await expect(page.get_by_role("status")).to_contain_text("begins to work on 1 Feb 2030")
        await house.wait(17 * DAY_S)
        await page.goto("/me")
        await expect(page.get_by_role("heading", level=1)).to_have_text("2B")


async def test_a_spreadsheet_is_shown_before_it_is_saved(chromium, axe, house):
    def chosen(text):
        return {"name": "list.csv", "mimeType": "text/csv", "buffer": text.encode()}

    await house.charge(TAG)
    async with dashboard(chromium, house) as (page, dialog):
        await page.goto("/manage#residents")
        await button(page, "Import a spreadsheet").click()
        file = dialog.get_by_label("Spreadsheet")
        await file.set_input_files(chosen("Flat;IBAN\n2B;ES00\n3C;x"))
        await button(dialog, "Preview").click()
        await expect(dialog).to_contain_text("line 3, IBAN")
        await file.set_input_files(chosen(f"Flat;Name;Card\n1A;Ana;\n2B;<b>Bo</b>;{TAG}"))
        await dialog.get_by_label("First day").fill("2030-01-01")
        await dialog.get_by_label("Take tags and spaces").check()
        await button(dialog, "Preview").click()
        await expect(dialog).to_contain_text(f"2BName: <b>Bo</b>Tag: {TAG}, taken from 1A")
        await expect(dialog).to_contain_text("January 2030: from €2.50 to €0.00")
        await expect(dialog).to_contain_text("1A · Ana → 2B · <b>Bo</b>")
        assert await serious_findings(page, axe, [(PHONE, "light")]) == []
        assert await house.owners() == ["1A"]
        await button(dialog, "Confirm").click()
        await expect(page.get_by_role("link", name="2B · <b>Bo</b>")).to_be_visible()
        assert await house.owners() == ["2B"]

        await button(page, "Import a spreadsheet").click()
        await file.set_input_files(chosen("Wer;Wo;Chip\nCy;1A;AB01\nDi;3C;AB02"))
        await button(dialog, "Preview").click()
        await expect(dialog).to_contain_text("Say which column holds the flats")
        for heading, holds in (("Wer", "Name"), ("Wo", "Flat"), ("Chip", "Tags")):
            await dialog.locator(f"[data-heading={heading}]").select_option(label=holds)
        await button(dialog, "Preview").click()
        await dialog.get_by_label("Who is Cy?").select_option(label="A new tenant")
        await button(dialog, "Preview").click()
        await expect(dialog).to_contain_text("To be moved out: 11A · AnaLast day: 15 Jan 2030")
        await expect(dialog).to_contain_text("1A-2030Name: CyTag: AB01")
        assert await serious_findings(page, axe, [(PHONE, "light")]) == []
        await button(dialog, "Confirm").click()
        await expect(page.get_by_role("link", name="1A-2030 · Cy")).to_be_visible()
        (left,) = [e for e in await house.get("audit") if e["action"] == "resident moved out"]
        assert (left["resident"], left["detail_in_words"]) == ("1A", "until 15 Jan 2030, 14:00")

        await house.ask("residents", "PATCH", resident="3C", email="di@example.org")
        await house.ask("residents", "PATCH", resident="3C", name="Eve")
        await page.get_by_role("link", name="3C").click()
        await expect(page.get_by_text("entered for Di, and not used")).to_be_visible()
        await button(page, "It is the same person").click()
        await expect(page.get_by_text("entered for Di")).to_be_hidden()


async def test_the_next_tenant_is_offered_an_id_and_a_near_one_is_queried(chromium, house):
    async with dashboard(chromium, house) as (page, dialog):
        await page.goto("/manage#residents")
        await button(page, "Add a resident").click()
        await dialog.get_by_label("Flat or id").fill("1-a ")
        await button(dialog, "Add").click()
        await expect(dialog).to_contain_text("There is a resident 1A already")
        assert len(await house.get("residents")) == 1
        await button(dialog, "Cancel").click()

        await house.ask("residents", resident="2A", spaces=["CP01"])
        await house.ask("residents/move-out", resident="2A", at="2030-02-01")
        assert (await house.get("audit"))[0]["detail_in_words"] == "last day 31 Jan 2030"
        await page.goto("/manage#residents/2A")
        await page.reload()
        await button(page, "Add the next tenant").click()
        await button(dialog, "Add").click()
        await expect(card(page, "Spaces")).to_contain_text("CP01First day: 1 Feb 2030")
        offers = {each["id"]: each["next_tenant_id"] for each in await house.get("residents")}
        assert offers == {"1A": None, "2A": None, "2A-2030": None}
