"""A resident invites a guest, who charges from their own phone, in Chromium."""

from playwright.async_api import expect

from tests.support.browser import IN_BROWSER, PHONE, serious_findings, tab
from tests.support.residents import garage
from tests.web.pages.test_manage import button, row, sign_in

pytestmark = IN_BROWSER
GUEST = "<i>Leo</i>"
MODE = [(PHONE, "light")]


async def test_a_guest_is_invited_states_a_need_and_is_stopped(chromium, axe, tmp_path):
    async with (
        garage(tmp_path) as stage,
        tab(chromium, stage.url, tolerated=["400"]) as host,
        tab(chromium, stage.url, locale="es-ES") as guest,
    ):
        dialog = host.get_by_role("dialog")
        await host.goto(await stage.daemon.accounts.link("1A", stage.url))
        await host.get_by_role("link", name="Guests").click()
        await button(host, "Invite a guest").click()
        await dialog.get_by_label("Name").fill(GUEST)
        await dialog.get_by_label("Card's number").fill("TAG-2B")
        await button(dialog, "Invite").click()
        await expect(dialog.get_by_role("alert")).to_have_text(
            "That card cannot be used for a guest. Try another one."
        )
        await dialog.get_by_label("Card's number").fill("")
        await button(dialog, "Invite").click()
        url = await dialog.get_by_label("Address").input_value()
        await expect(dialog.get_by_text("works only on this machine")).to_be_visible()
        await button(dialog, "Copy").click()
        await expect(dialog.locator("#copy-link")).to_contain_class("copied")
        await button(dialog, "Close").click()
        await expect(host.locator("#passes")).to_contain_text("Link · Last day: tomorrow")

        await guest.goto(url)
        await expect(guest.get_by_role("heading", level=1)).to_have_text(GUEST)
        await expect(guest.get_by_role("navigation")).to_have_count(0)
        (id,) = stage.daemon.accounts.register.guests
        await stage.plug_in("P-12", id)
        await guest.reload()
        await guest.locator("#car-1-set").click()
        await guest.locator("input[value=energy_kwh]").check()
        await guest.locator("[name=energy_kwh]").fill("12,5")
        await guest.locator("#car-1-need .primary").click()
        await expect(guest.locator("#car-1-assumed")).to_contain_text("12,5")
        assert await serious_findings(guest, axe, MODE) == []

        async with tab(chromium, stage.url) as manager:
            await sign_in(manager, await stage.daemon.accounts.staff_key("Eva", "admin", "en"))
            await expect(manager.locator(".tile .who", has_text="Guest of 1A")).to_be_visible()
            await manager.goto("/manage#staff")
            await expect(row(manager, "Invited a guest")).to_contain_text(f"{id}, last day ")
            await expect(row(manager, "Set a need").locator("td").last).to_have_text(
                "energy, departure"
            )

        await host.reload()
        assert await serious_findings(host, axe, MODE) == []
        await button(host, f"Stop: {GUEST}").click()
        await expect(host.locator("#toast")).to_contain_text("told to stop")
        await button(host, f"End the pass: {GUEST}").click()
        await expect(host.locator("#passes li")).to_have_count(0)
        await guest.goto(url)
        await expect(guest.get_by_role("alert")).to_contain_text("Este enlace ya no funciona.")
        await host.goto("/me/history")
        await expect(host.get_by_role("row").last).to_contain_text("Guest")
