"""A treasurer collects a month in Chromium, and a resident reads how to pay."""

from playwright.async_api import expect

from controller.model.times import DAY_S
from controller.planning.solver import client as solver_client
from tests.support.browser import IN_BROWSER, serious_findings, tab
from tests.support.debits import IBANS, Pain, january, mandate
from tests.web.conftest import House
from tests.web.pages.test_manage import TWO_MODES, button, card, row, sign_in

pytestmark = IN_BROWSER


async def test_a_treasurer_collects_a_month(chromium, axe, tmp_path, monkeypatch):
    monkeypatch.setattr(solver_client, "WORKER", ("sleep", "600"))
    house = House(tmp_path)
    try:
        await january(house)
        origin = f"http://127.0.0.1:{house.daemon.http_port}"
        async with tab(chromium, origin, tolerated=["400"]) as page, tab(chromium, origin) as phone:
            await _collect(house, page, phone, axe)
    finally:
        await house.stop()


async def _collect(house, page, phone, axe):
    await phone.goto((await house.ask("residents/link", resident="3C"))["url"])
    await phone.goto("/me/statements/2030-01")
    slip = phone.get_by_role("region", name="Pago")
    await expect(slip).to_contain_text("ES79 2100 0813 6101 2345 6789")
    assert await slip.get_by_role("img").evaluate("image => image.naturalWidth") > 0
    assert await serious_findings(phone, axe, TWO_MODES[:1]) == []

    await sign_in(page, (await house.ask("staff", name="Treasurer", role="billing"))["key"])
    await page.goto("/manage#bills/2030-01")
    dialog, debits = page.get_by_role("dialog"), card(page, "Direct debit")
    payments, details = card(page, "Payments"), page.locator("details.card")
    await details.get_by_text("Bank details").click()
    await button(details, "4D").click()
    await dialog.get_by_label("IBAN").fill(IBANS["3C"][:-1] + "1")
    await button(dialog, "Save").click()
    await expect(dialog.get_by_role("alert")).to_contain_text("it has a typing error")
    await dialog.get_by_label("IBAN").fill(IBANS["3C"])
    await button(dialog, "Save").click()
    await expect(row(details, "4D")).to_contain_text("NL91 ABNA")

    await button(debits, "Make the debit file").click()
    await dialog.get_by_text("2 residents are left out").click()
    await expect(dialog).to_contain_text("They have no IBAN")
    async with page.expect_download() as download:
        await button(dialog, "Make the debit file").click()
    file = await (await download.value).path()
    assert Pain(file.read_text()).amounts == {"1A": "2.00", "2B": "4.00"}
    await expect(row(payments, "1A")).to_contain_text("Open: debit requested")
    await expect(row(card(page, "Owed over all months"), "3C")).to_contain_text("€6.00")
    await expect(debits).to_contain_text("It is not due until 15 Feb 2030.")
    await expect(button(debits, "The money has arrived")).to_have_count(0)
    await expect(button(row(payments, "1A"), "Mark as paid")).to_have_count(0)
    await button(row(payments, "1A"), "Mark as returned").click()
    await expect(dialog).to_contain_text("This debit is not due until")
    await button(dialog, "Cancel").click()

    await house.wait(15 * DAY_S)
    await button(row(payments, "Núñez"), "Mark as returned").click()
    await button(dialog, "Mark as returned").click()
    await expect(row(payments, "Núñez")).to_contain_text("Open: debit returned")
    await button(debits, "The money has arrived").click()
    await expect(row(payments, "1A")).to_contain_text("Paid")
    await button(row(payments, "Núñez"), "Undo the return").click()
    await expect(row(payments, "Núñez")).to_contain_text("Open: debit requested")
    await button(row(payments, "3C"), "Mark as paid").click()
    await expect(row(payments, "3C")).to_contain_text("Paid")
    assert await serious_findings(page, axe, TWO_MODES) == []

    await phone.reload()
    await expect(slip).to_contain_text("Pagado")
    await expect(slip.get_by_role("img")).to_have_count(0)
    await phone.goto("/me/history?priced=true")
    await expect(phone.get_by_role("listitem").filter(has_text="enero")).to_contain_text("Pagado")

    await house.ask("bills/2030-01/payments", resident="3C", mark="paid", undo=True)
    await house.ask("bank-details", "PATCH", resident="3C", **mandate("3C"))
    await page.reload()
    await button(debits, "Make the debit file").click()
    await expect(dialog).to_contain_text("3C: €6.00, of which €0.00 was announced")
