"""A community's month on the dashboard and on paper."""

from playwright.async_api import expect

from controller.config.loading import load_site
from controller.ledger import schema
from controller.model.purchase import Purchase
from controller.signals import store
from tests.billing.block import POOL, write_block
from tests.billing.house import House, at
from tests.billing.test_community import NOON, sunny_noon
from tests.support.browser import DESKTOP, IN_BROWSER, serious_findings, stage_of, tab
from tests.support.live import TOKEN
from tests.support.operated import edit
from tests.web.pages.test_manage import card, row, sign_in

pytestmark = IN_BROWSER


async def test_the_pool_and_the_deviations_are_shown(chromium, axe, tmp_path):
    path = write_block(tmp_path, POOL)
    edit(path, "http = { port = 0", f'http = {{ admin_token = "{TOKEN}", port = 0')
    (tmp_path / "state").mkdir()
    house = sunny_noon(House(site=load_site(path), path=tmp_path / "state" / schema.FILE_NAME))
    bought = store.Signal(1, "http", "admin", 0, Purchase("retailer", at(NOON), 900, (8,), 0.05))
    store.store(house.db, [bought], {(1, at(NOON)): store.Measurements(900, 900, 5)})
    house.db.close()
    async with (
        stage_of(path, at("01-11T12:00")) as stage,
        tab(chromium, stage.url, size=DESKTOP) as page,
    ):
        await sign_in(page)
        await page.goto("/manage#bills")
        garage = row(card(page, "The community's pool"), "garage")
        await expect(garage).to_have_text("garage12.000.00€2.40€1.53€1.53")
        await expect(page.locator("main")).to_contain_text("deviated by 3.00 kWh")
        assert await serious_findings(page, axe) == []
        await page.goto("/bills/2026-01?resident=C")
        await expect(page.locator(".rules")).to_contain_text("price of deviations")
