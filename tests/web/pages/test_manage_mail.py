"""A treasurer mends a statement that was refused, and a resident downloads a report."""

from playwright.async_api import expect

from controller.planning.solver import client as solver_client
from tests.support.browser import IN_BROWSER, serious_findings, tab
from tests.support.smtp import mail_server, text_of
from tests.web.conftest import House
from tests.web.pages.test_manage import TWO_MODES, button, card, row, sign_in
from tests.web.test_mail import A, B, C, close_january, move_in

pytestmark = IN_BROWSER


async def test_mail_statements_and_reports_on_the_pages(chromium, axe, tmp_path, monkeypatch):
    monkeypatch.setattr(solver_client, "WORKER", ("sleep", "600"))
    house = House(tmp_path)
    async with mail_server(tmp_path) as smtp:
        try:
            smtp.replies = {("RCPT", B): "550 5.1.1 <b>no</b> such user"}
            await move_in(house, smtp.table)
            await close_january(house)
            origin = f"http://127.0.0.1:{house.daemon.http_port}"
            async with tab(chromium, origin, tolerated=["400"]) as page:
                await _as_treasurer(house, smtp, page, axe)
            async with tab(chromium, origin) as page:
                await _as_resident(house, page, axe)
        finally:
            await house.stop()


async def _downloaded(page, control, name=None):
    async with page.expect_download() as download:
        await control.click()
    assert name in (None, (await download.value).suggested_filename)
    return (await (await download.value).path()).read_bytes()


async def _as_treasurer(house, smtp, page, axe):
    await sign_in(page, (await house.ask("staff", name="Treasurer", role="billing"))["key"])
    await page.goto("/manage#bills/2030-01")
    mail, dialog = card(page, "Statements by e-mail"), page.get_by_role("dialog")
    await expect(row(mail, "Berta")).to_contain_text("550 5.1.1 <b>no</b> such user")
    assert await serious_findings(page, axe, TWO_MODES[:1]) == []
    smtp.replies = {}
    await button(row(mail, "Berta"), "Try again").click()
    await mail.get_by_text("Each statement").click()
    await expect(row(mail, "Berta").get_by_text("Sent", exact=True)).to_be_visible()
    assert smtp.recipients == [A, B, C]

    await button(card(page, "What each owes"), "2B · Berta").click()
    statement = await _downloaded(
        page, dialog.get_by_role("link", name="Statement (PDF)"), "statement-2030-01-2B.pdf"
    )
    assert "2B · Berta" in text_of(statement)
    await button(dialog, "Report for an employer").click()
    await dialog.get_by_label("Last day").fill("2029-12-31")
    await button(dialog, "Download").click()
    await expect(dialog.get_by_role("alert")).to_have_text("The last day is before the first.")
    await dialog.get_by_label("Last day").fill("2030-01-31")
    assert "Total 20.000 €4.00" in text_of(await _downloaded(page, button(dialog, "Download")))


async def _as_resident(house, page, axe):
    await page.goto((await house.ask("residents/link", resident="1A"))["url"])
    await page.goto("/me/history")
    statement = await _downloaded(page, page.get_by_role("link", name="January 2030, as PDF"))
    assert "Total €2.00" in text_of(statement)
    await page.get_by_role("link", name="Report for an employer").click()
    await page.get_by_label("Card or car").select_option("1")
    await page.get_by_label("First day").fill("2030-02-01")
    await button(page, "Report (PDF)").click()
    await expect(page.get_by_role("alert")).to_have_text("The last day is before the first.")
    assert await serious_findings(page, axe, TWO_MODES[:1]) == []
    await page.get_by_label("First day").fill("2030-01-01")
    assert "Card or car: …-1A" in text_of(await _downloaded(page, button(page, "Report (PDF)")))
    assert b",10.000," in await _downloaded(page, button(page, "Spreadsheet (CSV)"))
