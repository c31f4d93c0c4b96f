"""The question in Chromium: from the plug, through a push service and a mailbox, to the charger.

The browser's PushManager is played by a script, since the real one would call its maker's service.
The service worker is real. No tool can tap a notification, so its event is made inside the worker.
"""

import json
import re
from types import SimpleNamespace

import httpx
import pytest
import pytest_asyncio
from playwright.async_api import expect

from controller.model.events import ConnectorId
from controller.model.site.billing import BillingSection
from controller.model.times import DAY_S, HOUR_S, format_time
from controller.people.questions import own_question
from controller.people.words import ResidentWords
from tests.support.browser import (
    DESKTOP,
    EVENING,
    IN_BROWSER,
    PHONE,
    PLAIN_HOST,
    launched,
    serious_findings,
    tab,
)
from tests.support.habits import write_history
from tests.support.live import until
from tests.support.push import delivered, push_service
from tests.support.residents import SITE, garage
from tests.support.smtp import mail_server

pytestmark = IN_BROWSER
TWO_MODES = [(PHONE, "light"), (DESKTOP, "dark")]
P12, ADDRESS = ConnectorId("P-12", 1), "ana@example.org"
ASKING = "[questions]\nmost_share = 1\nper_week = 50\n"
PUSH_MANAGER = """
const { endpoint, ...keys } = FIELDS;
const unsubscribe = async () => localStorage.clear();
const made = { endpoint, toJSON: () => ({ endpoint, keys }), unsubscribe };
if (isSecureContext) Object.assign(PushManager.prototype, {
  getSubscription: async () => (localStorage.key(0) ? made : null),
  subscribe: async (options) => (localStorage.setItem(options.applicationServerKey, ""), made),
});
"""
COUNT_SHOWN = """() => {
  const show = registration.showNotification.bind(registration);
  self.count = 0;
  registration.showNotification = (...parts) => show(...parts).then(() => count++);
}"""
SHOWN = """async (wanted) => {
  // Chromium may drop a notification that is asked for while it is still being shown.
  for (let n = 0; count < wanted && n < 3000; n++) await new Promise((go) => setTimeout(go, 20));
  const [shown] = await registration.getNotifications();
  return [shown.title, shown.body, shown.actions.map((each) => each.title)];
}"""
TAP = """async (number) => {
  const [notification] = await registration.getNotifications();
  const action = notification.actions[number]?.action ?? "";
  const event = new NotificationEvent("notificationclick", { notification, action });
  clients.openWindow = async (path) => path;
  return new Promise((done) => dispatchEvent(Object.assign(event, { waitUntil: done })));
}"""


def button(scope, name):
    return scope.get_by_role("button", name=name)


async def look_again(page):
    await page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def chromium():
    """The whole browser, since the headless shell shows no notifications."""
    async with launched() as browser:
        yield browser


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def scene(tmp_path_factory):
    """1A comes at 19:00, and leaves at 21:00 or else at 07:30. The tests follow their week."""
    folder = tmp_path_factory.mktemp("asked")
    write_history(folder, stays_h=(2, 12.5, 12.5), kwh=20, now=EVENING)
    async with push_service() as service, mail_server(folder) as mail:
        site = SITE.replace("meter_interval_s = 60", "meter_interval_s = 300")
        async with garage(folder, ASKING + service.table + mail.table, site) as stage:
            link = await stage.daemon.accounts.link("1A")
            yield SimpleNamespace(stage=stage, mail=mail, link=link, phone=service.device())


def limit_a(stage):
    return stage.daemon.status()["chargers"][0]["connectors"][0]["limit_a"]


async def arrive(stage, stay_s=HOUR_S):
    await stage.plug_in("P-12", "TAG-1A", stay_s=stay_s)
    await stage.run(60)
    await delivered(stage.daemon)


async def test_a_tap_on_the_pushed_question_changes_the_chargers_limit(chromium, axe, scene):
    stage, phone = scene.stage, scene.phone
    async with tab(
        chromium, stage.url, permissions=["notifications"], tolerated=["400", "410"]
    ) as page:
        await page.add_init_script(PUSH_MANAGER.replace("FIELDS", json.dumps(phone.fields)))
        await page.goto(scene.link)
        devtools, registrations = await page.context.new_cdp_session(page), []
        devtools.on("ServiceWorker.workerRegistrationUpdated", registrations.append)
        await devtools.send("ServiceWorker.enable")
        await page.get_by_role("link", name="Messages").click()
        async with page.context.expect_event("serviceworker") as started:
            await button(page, "Get messages on this device").click()
        await expect(page.get_by_text("This device", exact=True)).to_be_visible()
        await expect(button(page, "Get messages on this device")).to_be_hidden()
        errors = (await devtools.send("Page.getInstallabilityErrors"))["installabilityErrors"]
        assert {each["errorId"] for each in errors} <= {"in-incognito"}
        manifest = await devtools.send("Page.getAppManifest")
        assert (manifest["errors"], json.loads(manifest["data"])["name"]) == ([], "Calle Mayor 12")

        await page.get_by_label("Your e-mail address").fill(ADDRESS)
        await button(page, "Get messages by e-mail").click()
        await page.get_by_label("Code").fill("1")
        await button(page, "Confirm").click()
        await expect(page.get_by_text("That is not the code that was sent.")).to_be_visible()
        await page.get_by_label("Code").fill(re.search(r"\d{6}", letters(scene)[0])[0])
        await button(page, "Confirm").click()
        await expect(button(page, f"Remove: {ADDRESS}")).to_be_visible()
        await page.get_by_label("My statement is ready").uncheck()
        await page.get_by_label("Until").select_option("06:45")
        await expect(button(page, "Save")).to_have_count(0)
        await until(lambda: stage.daemon.preferences.of("1A").quiet_hours == "23:00-06:45")
        await page.reload()
        await expect(page.get_by_label("My statement is ready")).not_to_be_checked()
        assert await serious_findings(page, axe, TWO_MODES) == []

        await arrive(stage)
        assert (limit_a(stage), round(stage.power_kw("P-12"))) == (16, 11)
        (pushed,) = phone.got
        assert pushed.signer == await page.evaluate("localStorage.key(0)")
        await page.get_by_role("link", name="Charging").click()
        question = page.locator("main > :first-child")
        await expect(question).to_contain_text("When do you leave?")
        assert await serious_findings(page, axe, TWO_MODES) == []
        worker = await started.value
        await worker.evaluate(COUNT_SHOWN)
        push = {"origin": stage.url, "data": pushed.text}
        push["registrationId"] = registrations[-1]["registrations"][0]["registrationId"]
        await devtools.send("ServiceWorker.deliverPushMessage", push)
        title, body, actions = await worker.evaluate(SHOWN, 1)
        assert title == "When do you leave? · Calle Mayor 12"
        assert actions == ["Tomorrow at 07:30", "Charge now"]
        early, late, now = body.splitlines()
        assert early.startswith("Leaving today at ") and now == "Or charge now at P-12."
        assert re.fullmatch(r"Leaving tomorrow at 07:30\? Saves about €[34]\.\d0\.", late)
        await expect(button(question, "Leaving tomorrow")).to_have_text(late)
        path = await worker.evaluate(TAP, -1)
        assert f"{stage.url}{path}" in letters(scene)[-1] and late in letters(scene)[-1]

        await devtools.send("ServiceWorker.deliverPushMessage", push)
        await worker.evaluate(SHOWN, 2)
        await worker.evaluate(TAP, 0)
        await stage.run(30)
        assert (limit_a(stage), stage.power_kw("P-12")) == (0, 0)
        await look_again(page)
        await expect(page.locator("main")).to_contain_text("It starts tomorrow at 01:00.")
        await expect(page.get_by_role("region", name="When do you leave?")).to_be_hidden()

        await devtools.send("ServiceWorker.deliverPushMessage", push)
        await worker.evaluate(SHOWN, 3)
        await worker.evaluate(TAP, 1)
        assert "may not have been taken" in (await worker.evaluate(SHOWN, 4))[1]
        await stage.run(30)
        assert limit_a(stage) == 0


def letters(scene):
    return [each.get_content() for each in scene.mail.messages_to(ADDRESS)]


async def test_shortfall_and_readiness_are_told_once(scene):
    daemon, phone = scene.stage.daemon, scene.phone

    async def told_after(**need):
        before, session = len(phone.got), daemon.status()["chargers"][0]["connectors"][0]["session"]
        await daemon.needs.amend(P12, session["id"], need)
        for _ in range(4):
            await scene.stage.run(90)
            await delivered(daemon)
        return phone.bodies[before:]

    (short,) = await told_after(energy_kwh=50, departure=format_time(EVENING + 2 * HOUR_S))
    assert re.fullmatch(
        r"Your car will not be ready: it will be [23]\d\.\d kWh short at 21:00.", short
    )
    ready = await told_after(energy_kwh=0.5, departure=format_time(EVENING + 12.5 * HOUR_S))
    assert ready == ["Your car at P-12 has what it needs."]


async def next_evening(stage):
    await stage.run(DAY_S - (stage.clock.now() - EVENING) % DAY_S)
    await arrive(stage)


async def test_the_mailed_link_answers_only_by_a_tap_and_opens_nothing_else(chromium, axe, scene):
    stage = scene.stage
    first = re.search(r"http\S+/r/ask/\S+", "".join(letters(scene)))[0]
    await next_evening(stage)
    link = re.search(r"http\S+/r/ask/\S+", letters(scene)[-1])[0]
    token = link.rpartition("/")[2]
    async with httpx.AsyncClient(base_url=stage.url, trust_env=False, verify=False) as scanner:
        for method in ("GET", "HEAD", "POST", "GET"):
            await scanner.request(method, f"{link}?answer=now&token={token}")
        assert (
            await scanner.get("/api/me", headers={"Authorization": f"Bearer {token}"})
        ).status_code == 401
        for other in (first, f"{link[:-1]}x", f"{link}ñ"):
            assert (await scanner.get(other)).status_code == 410
        unoffered = {"token": token, "answer": format_time(stage.clock.now() + DAY_S)}
        assert (await scanner.post("/answer", data=unoffered)).status_code == 409
    async with tab(chromium, stage.url, tolerated=["410"]) as page:
        await page.goto(link)
        await expect(page.get_by_role("button")).to_contain_text(["today", "07:30", "Charge now"])
        assert await serious_findings(page, axe, TWO_MODES) == []
        assert limit_a(stage) == 16
        await button(page, "Leaving tomorrow at 07:30").click()
        await expect(page.get_by_role("status")).to_contain_text("to leave tomorrow at 07:30")
        await stage.run(30)
        assert limit_a(stage) == 0
        await page.goto(link)
        await expect(page.get_by_role("status")).to_contain_text("no longer open")
        await page.get_by_role("link", name="Open your page").click()
        await expect(page).to_have_url(re.compile("/login"))
    entry = (await stage.daemon.accounts.audit(1, None))[0]
    assert (entry["who"], entry["action"], entry["detail"]) == ("1A", "POST /answer", "departure")


async def test_the_saving_is_what_this_resident_would_save(scene):
    stage = scene.stage

    def savings(group=None, **billing):
        site = stage.daemon.control.site
        residents = tuple(each.model_copy(update={"group": group}) for each in site.residents)
        changes = {"billing": BillingSection.model_validate(billing), "residents": residents}
        asked = own_question(
            site.model_copy(update=changes), stage.daemon.engine, P12, stage.clock.now()
        )
        return asked["choices"][-1]["saving"]

    await next_evening(stage)
    sites = stage.daemon.status()["chargers"][0]["connectors"][0]["session"]["question"]
    at_cost = savings()
    assert at_cost == pytest.approx(sites["choices"][-1]["saving"], abs=0.011) and at_cost > 3
    assert savings(taxes=(0.21,)) == pytest.approx(1.21 * at_cost, abs=0.02)
    assert savings(rate=({"price": 0.25},)) == 0
    flat_for_some = ({"price": 0.25, "group": "owners"},)
    assert (savings("owners", rate=flat_for_some), savings(rate=flat_for_some)) == (0, at_cost)
    words = ResidentWords("en", stage.daemon.control.site, EVENING)
    assert words.benefit({"saving": 0.04, "avoided_kwh": 0.5}) == ""
    assert words.benefit({"saving": -0.38, "avoided_kwh": 8.2}) == (
        "About 8\xa0kWh more in the car by then. Costs about €0.40 more."
    )


async def test_the_third_alike_answer_brings_the_offer_of_a_routine(chromium, scene):
    stage = scene.stage
    async with tab(chromium, stage.url) as page:
        await page.goto(scene.link)
        offer = page.get_by_role("region", name="Make it a routine?")
        await expect(offer).to_be_hidden()
        await button(page, "Leaving tomorrow at 07:30").click()
        await expect(offer).to_contain_text("Mon, Tue, Wed, Thu, Fri · 07:30")
        await button(offer, "No, thanks").click()
        await expect(offer).to_be_hidden()
        await page.get_by_role("link", name="Messages").click()
        await page.get_by_label("Offer a routine").check()
        await expect(page.get_by_text("Saved.")).to_be_visible()
        await page.get_by_role("link", name="Charging").click()
        await button(offer, "Add to my routine").click()
        await expect(offer).to_be_hidden()
    (trip,) = stage.daemon.preferences.of("1A").routine
    assert (len(trip.days), str(trip.departure)) == (5, "07:30:00")


async def test_signing_out_ends_push_and_the_page_says_why_it_offers_none(chromium, scene):
    stage, daemon = scene.stage, scene.stage.daemon
    async with tab(chromium, stage.url, permissions=["notifications"]) as page:
        await page.add_init_script(PUSH_MANAGER.replace("FIELDS", json.dumps(scene.phone.fields)))
        await page.goto(scene.link)
        await page.goto("/me/messages")
        await button(page, "Get messages on this device").click()
        await expect(page.get_by_text("This device", exact=True)).to_be_visible()
        await page.goto("/me/history")
        await page.locator("#log-out").click()
        await expect(page).to_have_url(re.compile("/login"))
    left = (await daemon.messages.overview("1A"))["subscriptions"]
    assert [each["channel"] for each in left] == ["email"]

    plain = stage.url.replace("127.0.0.1", PLAIN_HOST)
    async with tab(chromium, plain, tolerated=["Cross-Origin-Opener-Policy"]) as page:
        await page.goto(scene.link.replace(stage.url, plain))
        await page.goto("/me/messages")
        await expect(page.get_by_text("This page is not served over HTTPS")).to_be_visible()
        await expect(button(page, "Get messages on this device")).to_be_hidden()
    async with tab(chromium, stage.url) as page:
        await page.add_init_script("delete window.PushManager; navigator.standalone = false")
        await page.goto(scene.link)
        await page.goto("/me/messages")
        await expect(page.get_by_text("Add to Home Screen")).to_be_visible()
