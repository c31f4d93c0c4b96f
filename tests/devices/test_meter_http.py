"""HTTP meters against a small server of the test's own."""

import asyncio
import base64
import hashlib
import json
import re
from contextlib import asynccontextmanager, suppress

import pytest

from controller.devices import device
from tests.support.live import until
from tests.support.meters import metered_site, polled

PASSWORD = "7654321"
SHELLY = {
    "id": 0,
    "a_current": 10.0,
    "a_act_power": 2290.5,
    "b_current": 20.0,
    "b_act_power": -4590.5,
    "c_current": None,
    "c_act_power": None,
    "total_act_power": -2300.0,
}


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(device, "TIMEOUT_S", 50)


def reply(status=200, body=b"", header="Server: meter"):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return f"HTTP/1.1 {status} X\r\n{header}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body


@asynccontextmanager
async def serving(answer):
    """`answer` takes a request's head. None hangs up."""

    async def serve(reader, writer):
        try:
            with suppress(asyncio.IncompleteReadError, ConnectionError):
                while sent := answer((await reader.readuntil(b"\r\n\r\n")).decode()):
                    writer.write(sent)
        finally:
            writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"


def keys(url, more=""):
    return f'source = "http"\nurl = "{url}"\ninterval_s = 0.1\n{more}'


def shelly_keys(url, password=PASSWORD):
    return keys(url, f'format = "shelly-pro-3em"\npassword = "{password}"')


def shelly(head):
    def sha(*parts):
        return hashlib.sha256(":".join(parts).encode()).hexdigest()

    uri, realm = head.split()[1], "shellypro3em-0011"
    given = dict(re.findall(r'(\w+)="?([^",\r]+)', head.partition("Digest")[2]))
    proof = ("n1", given.get("nc", ""), given.get("cnonce", ""), "auth", sha("GET", uri))
    if given.get("response") != sha(sha("admin", realm, PASSWORD), *proof):
        challenge = f'Digest qop="auth", realm="{realm}", nonce="n1", algorithm=SHA-256'
        return reply(401, header=f"WWW-Authenticate: {challenge}")
    return reply(body=SHELLY) if uri == "/rpc/EM.GetStatus?id=0" else reply(404)


async def test_a_shelly_behind_its_password(tmp_path):
    async with serving(shelly) as url:
        site = metered_site(tmp_path, main=shelly_keys(url), level=shelly_keys(url, "wrong"))
        async with polled(site) as heard:
            assert await heard.reading() == (10, -20, None, -2.3)
            message = await heard.alarm("meter_link", "level")
            assert message == f"{url}: it refuses the username or password (HTTP 401)"


async def test_paths_and_basic_authentication_but_never_for_a_shelly(tmp_path):
    heads = []

    def answer(head):
        heads.append(head)
        if base64.b64encode(f"me:{PASSWORD}".encode()).decode() not in head:
            return reply(401, header='WWW-Authenticate: Basic realm="m"')
        return reply(body={"inverter": {"w": "3100"}})

    own = (
        f'username = "me"\npassword = "{PASSWORD}"\n'
        'paths.power_kw = "inverter.w"\npower_scale = 0.001'
    )
    async with serving(answer) as url:
        site = metered_site(tmp_path, main=shelly_keys(url), pv=keys(f"{url}/pv", own))
        async with polled(site) as heard:
            assert await heard.pv_kw() == 3.1
            await heard.alarm("meter_link")
    assert not [head for head in heads if "/rpc" in head and "Basic" in head]


@pytest.mark.parametrize(
    ("bad", "kind", "cause"),
    [
        (reply(500), "meter_link", "it answers HTTP 500"),
        (reply(302, header="Location: /other"), "meter_link", "it answers HTTP 302"),
        (reply(401), "meter_link", "it needs a password"),
        (None, "meter_link", "the exchange broke off"),
        (reply(body=b"<html>"), "meter_payload", "is not JSON"),
        (reply(body=b" " * 200_000), "meter_payload", "more than 65536 bytes"),
        (reply(body={"current_a": [1, 2, 1e30]}), "meter_payload", "not a possible reading"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_an_alarm_names_the_cause_and_closes(tmp_path, caplog, bad, kind, cause):
    answers = [bad]
    async with serving(lambda _: answers[-1]) as url:
        site = metered_site(tmp_path, main=keys(f"{url}/?password={PASSWORD}"))
        async with polled(site) as heard:
            assert cause in await heard.alarm(kind)
            assert not heard.readings()
            answers.append(reply(body={"current_a": [1, 2, 3]}))
            assert await heard.reading() == (1, 2, 3, None)
            assert not heard.alarms
            assert PASSWORD not in str(heard) + caplog.text


async def test_one_lost_answer_raises_no_alarm(tmp_path):
    answers = iter([reply(500)])
    async with (
        serving(lambda _: next(answers, reply(body={"power_kw": 1}))) as url,
        polled(metered_site(tmp_path, main=keys(url))) as heard,
    ):
        await heard.reading()
        assert heard == heard.readings()


async def test_half_an_answer_times_out(tmp_path, monkeypatch):
    monkeypatch.setattr(device, "TIMEOUT_S", 0.2)
    async with (
        serving(lambda _: reply(body=SHELLY)[:-5]) as url,
        polled(metered_site(tmp_path, main=keys(url))) as heard,
    ):
        assert await heard.alarm("meter_link") == f"{url}: no answer in 0.2 s"


async def test_a_meter_that_is_switched_off(tmp_path):
    async with serving(shelly) as url:
        site = metered_site(tmp_path, pv=keys(url))
    async with polled(site) as heard:
        message = await heard.alarm("meter_link", "pv")
        assert message == f"{url}: cannot connect: Connection refused"


async def test_a_stalled_meter_holds_up_no_other(tmp_path):
    async with serving(lambda _: b"HTTP") as stalled, serving(shelly) as url:
        site = metered_site(tmp_path, main=keys(stalled), level=shelly_keys(url))
        async with polled(site) as heard:
            await until(lambda: len(heard.readings("level")) > 2)
            assert not heard.alarms, "its first request is still under way"
