from contextlib import asynccontextmanager

import pytest
from pydantic import SecretStr

from controller.domain.errors import InputError
from controller.domain.site_http import HttpSection
from controller.web.app import build_app
from controller.web.server import listen, serving
from tests.support.live import TOKEN, get

API = ["/api/status", "/api/sessions", "/api/knocks", "/api/preferences?resident=1A"]


class Garage:
    healthy = True

    def status(self):
        return {"chargers": []}

    async def sessions(self):
        return [{"id": 1}]


@asynccontextmanager
async def served(garage, token=TOKEN):
    garage.admin_token = None if token is None else SecretStr(token)
    app = build_app(garage, operations=None)
    with listen(HttpSection(port=0)) as listener:
        async with serving(app, listener):
            yield listener.getsockname()[1]


async def test_the_token_opens_the_api():
    async with served(Garage()) as port:
        assert (await get(port, "/api/status")).json() == {"chargers": []}
        assert (await get(port, "/api/sessions", f"bearer {TOKEN}")).json() == [{"id": 1}]


async def test_nothing_else_does():
    wrong = [None, "Bearer", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN}x", b"Bearer \xf1"]
    async with served(Garage()) as port:
        for path in API:
            for header in wrong:
                answer = await get(port, path, header)
                assert answer.status_code == 401
                assert answer.headers["WWW-Authenticate"] == "Bearer"


async def test_a_token_need_not_be_ascii():
    async with served(Garage(), "contraseña") as port:
        assert (await get(port, "/api/status", "Bearer contraseña".encode())).status_code == 200


@pytest.mark.parametrize("token", [None, ""])
async def test_without_a_token_the_api_is_closed(token):
    async with served(Garage(), token) as port:
        for header in (None, "Bearer", "Bearer None"):
            answer = await get(port, "/api/status", header)
            assert answer.status_code == 401
            assert "admin_token" in answer.json()["detail"]


async def test_health_is_open_and_follows_the_control_loop():
    garage = Garage()
    async with served(garage) as port:
        assert (await get(port, "/healthz", None)).status_code == 200
        garage.healthy = False
        assert (await get(port, "/healthz", None)).status_code == 503


async def test_an_unreadable_ledger_is_explained():
    class Broken(Garage):
        async def sessions(self):
            raise InputError("ledger", "is damaged")

    async with served(Broken()) as port:
        answer = await get(port, "/api/sessions")
    assert (answer.status_code, answer.json()) == (503, {"detail": "ledger: is damaged"})


async def test_no_page_loads_from_other_hosts():
    async with served(Garage()) as port:
        for path in ("/docs", "/redoc"):
            assert (await get(port, path)).status_code == 404


def test_a_port_in_use_is_bad_input():
    with listen(HttpSection(port=0)) as first:
        port = first.getsockname()[1]
        with pytest.raises(InputError, match=f"127.0.0.1:{port}: Address already in use"):
            listen(HttpSection(port=port))
