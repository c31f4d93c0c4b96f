"""The server that runs before there is a site file: the one-time code, and the first step."""

import re
import socket
import time
from contextlib import AsyncExitStack
from types import SimpleNamespace

import httpx
import pytest
from fastapi.routing import iter_route_contexts

from controller.config.loading import load_site
from controller.ledger.files import locked
from controller.model.site.http import HttpSection
from controller.planning.solver import client as solver_client
from controller.web import login_attempts
from controller.web.setup.code import SetupCode
from controller.web.setup.first_file import FirstFile
from controller.web.setup.first_run import first_run_app
from tests.support.first_run import FIRST_STEP, admit
from tests.support.live import TAG, write_site
from tests.support.operated import daemon_of, edit


class Guide:
    def __init__(self, path, stack):
        self.path, self.written, self._stack = path, [], stack
        self.code = SetupCode(lambda: None)
        file = FirstFile(path, HttpSection(port=0))
        self.app = first_run_app(file, self.code, lambda *told: self.written.append(told))

    def browser(self, address="192.0.2.1"):
        """Its requests go straight to the app, as if from that address."""
        transport = httpx.ASGITransport(self.app, client=(address, 1))
        client = httpx.AsyncClient(transport=transport, base_url="http://garage.test")
        self._stack.push_async_callback(client.aclose)
        return client

    async def admitted(self):
        await admit(browser := self.browser(), self.code.text)
        return browser


@pytest.fixture
async def guide(tmp_path):
    async with AsyncExitStack() as stack:
        yield Guide(tmp_path / "etc" / "site.toml", stack)


async def give(browser, code):
    return (await browser.post("/api/setup/code", json={"code": code})).status_code


def begin(browser, **answers):
    return browser.post("/api/setup/site", json=FIRST_STEP | answers)


async def test_a_stranger_gets_only_the_page_for_the_code(guide):
    served = iter_route_contexts(guide.app.routes)
    assert {f"{method} {each.path_format}" for each in served for method in each.methods} == {
        "GET /",
        "GET /static/{name}",
        "POST /api/setup/code",
        "POST /api/setup/site",
    }
    stranger = guide.browser()
    page = await stranger.get("/", headers={"Accept-Language": "es-ES"})
    assert 'lang="es"' in page.text
    assert 'name="code"' in page.text
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert guide.code.text not in page.text
    for path in ("/manage", "/login", "/static/none.js"):
        assert (await stranger.get(path, headers={"Accept": "text/html"})).is_redirect
    for path in ("/healthz", "/api/setup", "/api/status"):
        assert (await stranger.get(path)).status_code == 503
    for cookie in ("", "fairamp-setup=", f"fairamp-setup={guide.code.text}"):
        stranger.headers["Cookie"] = cookie
        assert (await begin(stranger)).status_code == 401
    assert not guide.path.parent.exists()


def test_a_code_is_long_and_forgives_how_it_is_typed():
    codes = [SetupCode(lambda: None) for _ in range(200)]
    assert len({each.text for each in codes}) == 200
    assert len({letter for each in codes for letter in each.text.replace("-", "")}) == 32
    for code in codes:
        assert re.fullmatch(r"(\w{4}-){2}\w{4}", code.text)
        assert code.spend(code.text[:-1]) is code.spend("\ud800ñ") is None
        assert code.spend(f" {code.text.lower().translate(str.maketrans('01-', 'ol '))}.")


async def test_a_code_works_once_and_the_next_takes_over_from_a_lost_browser(guide):
    spent = guide.code.text
    lost = await guide.admitted()
    assert await give(guide.browser(), spent) == 403
    assert 'name="limit_a"' in (await lost.get("/")).text
    other = await guide.admitted()
    assert (await begin(lost)).status_code == 401
    assert (await begin(other)).json() == {"key": guide.written[0][1]}


async def test_wrong_codes_hold_back_only_their_address_and_only_for_a_while(guide, monkeypatch):
    stranger, code = guide.browser("192.0.2.9"), guide.code.text
    assert [await give(stranger, f"WRONG{n}") for n in range(11)] == [403] * 10 + [429]
    stranger.headers["X-Forwarded-For"] = "192.0.2.10"
    assert await give(stranger, code) == 429
    assert await give(guide.browser(), code) == 204
    later = time.monotonic() + login_attempts.WINDOW_S
    monkeypatch.setattr(login_attempts, "time", SimpleNamespace(monotonic=lambda: later))
    assert await give(stranger, guide.code.text) == 204


async def test_another_site_can_neither_use_up_the_tries_nor_take_the_step(guide):
    browser = await guide.admitted()
    form = {"content": '{"code": "WRONG"}', "headers": {"Content-Type": "text/plain"}}
    assert (await browser.post("/api/setup/code", **form)).status_code == 415
    del browser.headers["X-CSRF-Token"]
    assert (await begin(browser)).status_code == 403
    assert not guide.path.exists()


async def test_a_bad_answer_is_named_and_writes_nothing(guide):
    browser = await guide.admitted()
    browser.headers["Accept-Language"] = "en"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for key, value in [
            ("name", ""),
            ("name", 'x"\n[ocpp]'),
            ("installer", "admin_token"),
            ("language", "xx"),
            ("timezone", "../etc/passwd"),
            ("limit_a", 5),
            ("reserve_a", 64),
            ("ocpp_port", taken.getsockname()[1]),
        ]:
            answer = await begin(browser, **{key: value})
            assert (answer.status_code, answer.json()["field"]) == (400, key), answer.text
    with locked(guide.path.with_name("state")):
        assert "already running" in (await begin(browser)).json()["detail"]
    assert (guide.path.exists(), guide.written) == (False, [])


async def test_the_file_says_what_was_answered_and_is_never_overwritten(guide):
    browser, name = await guide.admitted(), 'Peñón "$limit_a" \\ #1 🚗'
    assert (await begin(browser, name=name, network="3x230", reserve_a=12.5)).is_success
    site, text = load_site(guide.path), guide.path.read_text()
    assert (site.site.name, site.site.network, site.site.language) == (name, "3x230", "es")
    assert (site.grid.limit_a, site.grid.reserve_a, site.prices) == (63, (12.5,), None)
    assert site.ocpp.require_password
    assert "# One [[circuit]] for each fuse." in text
    assert "already exists" in (await begin(browser)).json()["detail"]
    assert (guide.path.read_text(), len(guide.written)) == (text, 1)


async def test_a_folder_that_cannot_be_written_is_named_before_the_code_is_asked(guide):
    guide.path.parent.symlink_to("a-disk-that-is-not-there")
    page = (await guide.browser().get("/")).text
    assert f"cannot write to {guide.path.parent}" in page
    assert "<form" not in page


async def test_a_lost_site_file_gets_its_wiring_and_residents_back(guide, monkeypatch):
    monkeypatch.setattr(solver_client, "WORKER", ("sleep", "600"))
    guide.path.parent.mkdir()
    level = """
        [[circuit]]\nid = "level"\nparent = "main"\nlimit_a = 20\nreserve_a = { 7 = 4, 23 = 2 }
        [[charger]]\nid = "P7"\ncircuit = "level"\nphases = ["L2"]\nresident = "1A"
        quirks = { unit = "W" }
    """
    edit(write_site(guide.path.parent, level), 'id = "1A"', 'id = "1A"\nname = "Ana"')
    old = load_site(guide.path)
    async with daemon_of(guide.path) as daemon:
        link = (await daemon.accounts.link("1A")).rpartition("/")[2]
        register = daemon.accounts.register
    guide.path.unlink()

    browser = await guide.admitted()
    assert "chargers and residents come back too" in (await browser.get("/")).text
    assert (await begin(browser, reserve_a=10)).is_success
    new = load_site(guide.path)
    assert (new.grid.limit_a, new.circuits[1:]) == (63, old.circuits[1:])
    assert new.chargers == tuple(c.model_copy(update={"password": None}) for c in old.chargers)
    assert [(each.name, each.tags) for each in new.residents] == [("Ana", (TAG,))]
    async with daemon_of(guide.path) as daemon:
        assert daemon.accounts.register == register
        assert daemon.accounts.bearer(link).name == "1A"


async def test_a_damaged_ledger_does_not_stand_in_the_way(guide):
    (state := guide.path.with_name("state")).mkdir(parents=True)
    (state / "ledger.sqlite3").write_text("not a database" * 100)
    browser = await guide.admitted()
    page = (await browser.get("/")).text
    assert "its site file is missing" in page
    assert "come back too" not in page
    assert (await begin(browser)).is_success
