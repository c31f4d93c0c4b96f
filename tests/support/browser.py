"""For tests of the pages: one Chromium, a daemon with simulated chargers, and axe-core.

tests/web/pages/conftest.py offers the fixtures. The browser lives on one event loop, so a module
says `pytestmark = IN_BROWSER`, and its own async fixtures take `loop_scope="session"`.
"""

import shutil
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import datetime

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from controller.config.loading import load_site
from controller.daemon.service import Daemon
from controller.model.events import ConnectorId
from controller.model.times import DAY_S
from simulators.demo.stage import staged
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.live import LiveGarage
from tests.support.live import PATIENCE_S
from tests.support.outside import npm_package, program

AXE = "axe-core@4.14.1"
PLAIN_HOST = "garage.test"
"""A name for loopback that Chromium does not trust as it does localhost."""
IN_BROWSER = pytest.mark.asyncio(loop_scope="session")
PHONE, DESKTOP = {"width": 390, "height": 844}, {"width": 1280, "height": 900}
MODES = [(size, scheme) for size in (PHONE, DESKTOP) for scheme in ("light", "dark")]
EVENING = datetime.fromisoformat("2030-01-15T19:00:00+01:00").timestamp()
"""A Tuesday. The daemon's clock is not the browser's, so a page must go by the daemon's."""

SERIOUS_FINDINGS = """async () => (await axe.run({resultTypes: ["violations"]})).violations
    .filter(each => ["serious", "critical"].includes(each.impact))
    .flatMap(each => each.nodes.map(node => `${each.id}: ${node.target}: ${node.failureSummary}`))
"""


@asynccontextmanager
async def launched(path=None):
    path = path or shutil.which("chromium-browser") or program("chromium")
    expect.set_options(timeout=PATIENCE_S * 1000)
    async with async_playwright() as playwright:
        options = ["--no-proxy-server", "--disable-gpu"]
        options.append(f"--host-resolver-rules=MAP {PLAIN_HOST} 127.0.0.1")
        browser = await playwright.chromium.launch(executable_path=path, args=options)
        yield browser
        await browser.close()


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def chromium():
    """The headless shell, where it is installed, since it builds no window around each page."""
    async with launched(shutil.which("chromium-headless-shell")) as browser:
        yield browser


@pytest.fixture(scope="session")
def axe(tmp_path_factory):
    """The source of axe-core."""
    return (npm_package(AXE, tmp_path_factory.mktemp("axe")) / "axe-core/axe.min.js").read_text()


@dataclass
class Stage:
    """A daemon and its garage, on a clock that moves only in `run`."""

    daemon: Daemon
    live: LiveGarage
    clock: SteppedClock

    @property
    def url(self):
        return f"http://127.0.0.1:{self.daemon.http_port}"

    async def run(self, seconds):
        await self.clock.run_until(self.clock.now() + seconds)
        self.live.catch_up()

    async def plug_in(self, charger, tag, *, connector=1, stay_s=DAY_S, **car):
        """`car` takes the fields of CarSpec."""
        now, place = self.clock.now(), ConnectorId(charger, connector)
        self.live.expect(Visit(place, tag, now + 1, now + stay_s, CarSpec(**car)))
        await self.run(30)

    def power_kw(self, charger, connector=1):
        """What the simulated car draws."""
        stay = self.live.garage.parked.get(ConnectorId(charger, connector))
        return stay.powers[-1][1] if stay and stay.powers else 0


@asynccontextmanager
async def stage_of(site_file, start=EVENING):
    """The site file needs `port = 0` under [ocpp] and [http]."""
    clock = SteppedClock(start)
    async with staged(load_site(site_file), clock) as (daemon, live):
        yield Stage(daemon, live, clock)


@asynccontextmanager
async def tab(chromium, origin, *, size=PHONE, tolerated=(), **options):
    """A page with its own cookies. `options` are those of Playwright's `new_context`.

    Leaving the block fails on a script's error, a console error that holds none of the
    `tolerated` texts (a CSP violation is one), or a request to another origin.
    """
    faults = []

    def hear(message):
        if message.type == "error" and not any(text in message.text for text in tolerated):
            faults.append(f"{message.text} ({message.location['url']})")

    def see(request):
        if not request.url.startswith((f"{origin}/", "data:", f"blob:{origin}/")):
            faults.append(f"a request to {request.url}")

    options = {"locale": "en-GB", "reduced_motion": "reduce"} | options
    async with await chromium.new_context(base_url=origin, viewport=size, **options) as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        context.on("console", hear)
        context.on("request", see)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        yield await context.new_page()
    assert not faults, faults


async def serious_findings(page, axe, modes=MODES):
    """What axe-core finds in each mode, and whether the page is wider than the screen."""
    if not await page.evaluate("'axe' in window"):
        await page.evaluate(axe + ";0")
    findings, before = [], page.viewport_size
    for size, scheme in modes:
        await page.set_viewport_size(size)
        await page.emulate_media(color_scheme=scheme)
        found = await page.evaluate(SERIOUS_FINDINGS)
        if await page.evaluate("document.documentElement.scrollWidth") > size["width"]:
            found.append("the page scrolls sideways")
        findings += [f"{size['width']} px, {scheme}: {each}" for each in found]
    await page.set_viewport_size(before)
    await page.emulate_media(color_scheme="light")
    return findings
