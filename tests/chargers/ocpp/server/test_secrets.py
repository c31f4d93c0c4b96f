"""MQTT with TLS and credentials on a real mosquitto, and a whole daemon that tells no secret."""

import asyncio
import base64
import getpass
import json
import subprocess

import aiomqtt
import pytest
from websockets.exceptions import InvalidStatus

from controller.model.site import MqttSection
from controller.mqtt import client
from controller.mqtt.topics import Topics
from tests.support import live
from tests.support.broker import Broker, Watcher
from tests.support.hub import basic, dial
from tests.support.outside import FAIRAMP, program

BROKER_PASSWORD = "broker-password"


def secure_broker(folder, authority, host="127.0.0.1", mutual=False):
    files, passwords = authority.issue("broker", host), folder / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", passwords, "fairamp", BROKER_PASSWORD], check=True
    )
    settings = {
        "user": getpass.getuser(),
        "password_file": passwords,
        "cafile": authority.pem,
        "certfile": files["cert"],
        "keyfile": files["key"],
        "require_certificate": str(mutual).lower(),
    }
    return Broker(folder, "\n".join(f"{key} {value}" for key, value in settings.items()))


async def echo(broker, password=BROKER_PASSWORD, **tls):
    section = MqttSection(port=broker.port, username="fairamp", password=password, tls=tls)
    async with client.connected(section, Topics("garage")) as link:
        await link.subscribe("echo")
        await client.publish(link, [("echo", "hello")], retain=False)
        return (await anext(link.messages)).payload


async def test_the_broker_and_we_must_both_prove_ourselves(tmp_path, ours, theirs):
    async with secure_broker(tmp_path, ours) as broker:
        assert await echo(broker, ca=ours.pem) == b"hello"
        for options, cause in [
            ({"ca": ours.pem, "password": "wrong"}, "Not authorized"),
            ({"ca": theirs.pem}, "CERTIFICATE_VERIFY_FAILED"),
            ({}, "CERTIFICATE_VERIFY_FAILED"),
            ({"ca": tmp_path / "missing"}, r"\[mqtt\] tls\.ca: cannot read"),
            ({"ca": ours.pem, "cert": ours.pem, "key": ours.pem}, r"\[mqtt\] tls\.key"),
        ]:
            with pytest.raises(aiomqtt.MqttError, match=cause):
                await echo(broker, **options)


async def test_a_certificate_for_another_host_is_refused(tmp_path, ours):
    async with secure_broker(tmp_path, ours, host="broker.example") as broker:
        with pytest.raises(aiomqtt.MqttError, match="mismatch"):
            await echo(broker, ca=ours.pem)


async def test_a_broker_may_ask_for_our_certificate(tmp_path, ours):
    async with secure_broker(tmp_path, ours, mutual=True) as broker:
        assert await echo(broker, ca=ours.pem, **ours.issue("fairamp")) == b"hello"


async def say_secrets(port, watcher):
    for name in ("CP01", "stranger"):
        with pytest.raises(InvalidStatus):
            async with dial(port, name, additional_headers=basic(name, "mistyped-password")):
                pass
    headers = basic("CP01", live.PASSWORD)
    async with dial(port, "CP01", additional_headers=headers) as cp:
        await cp.call("Authorize", {"idTag": "UNKNOWN-CARD"})
        await cp.call("Authorize", {"idTag": "UNKNOWN-CARD" * 3, "extra": live.TAG})
        await cp.call("DataTransfer", {"vendorId": "x", "data": live.TAG})
        await cp.raw(f'[2,"1","Authorize",{{"idTag":"{live.TAG}"')
        transaction = await cp.start(idTag=live.TAG)
        await live.until(
            lambda: (watcher.last("fairamp/garage/charger/CP01/1") or {}).get("session")
        )
        await cp.call("StopTransaction", {"transactionId": transaction, "idTag": live.TAG})
    async with dial(
        port, "CP01", additional_headers=headers, subprotocols=["ocpp2.0.1"], boot=False
    ) as cp:
        token = {"idToken": {"idToken": "UNKNOWN-CARD", "type": "ISO14443"}}
        assert (await cp.raw(json.dumps([2, "1", "Authorize", token])))[0] == 3
        cp.frames.clear()


async def test_no_secret_or_whole_tag_shows_at_debug_level(tmp_path, ours):
    async with secure_broker(tmp_path, ours) as broker:
        site = live.write_site(
            tmp_path,
            f'[mqtt]\nport = {broker.port}\nusername = "fairamp"\npassword = "{BROKER_PASSWORD}"\n'
            f'tls = {{ ca = "{ours.pem}" }}',
        )
        log = tmp_path / "log"
        async with aiomqtt.Client(
            "127.0.0.1",
            broker.port,
            username="fairamp",
            password=BROKER_PASSWORD,
            tls_context=ours.client(),
            timeout=60,
        ) as listener:
            watcher = Watcher(listener)
            await listener.subscribe("#")
            recording = asyncio.create_task(watcher.record())
            with log.open("w") as out:
                daemon = await asyncio.create_subprocess_exec(
                    *FAIRAMP, "run", site, "--log-level", "debug", stdout=out, stderr=out
                )
            try:
                await live.until(lambda: watcher.last("fairamp/garage/status") == "online")
                await live.until(lambda: '"ready"' in log.read_text())
                ready = next(json.loads(x) for x in log.read_text().splitlines() if '"ready"' in x)
                await say_secrets(ready["ocpp_port"], watcher)
                status = (await live.get(ready["http_port"], "/api/status")).text
            finally:
                daemon.terminate()
                await daemon.wait()
                recording.cancel()
    frames = (tmp_path / "state/frames/CP01.log").read_text()
    topics = "".join(f"{each.topic} {each.payload}" for each in watcher.messages)
    assert "StartTransaction" in frames and "session started" in log.read_text()
    header = base64.b64encode(f"CP01:{live.PASSWORD}".encode()).decode().rstrip("=")
    secrets = (
        live.TAG,
        live.PASSWORD,
        live.TOKEN,
        BROKER_PASSWORD,
        header,
        "UNKNOWN-CARD",
        "mistyped",
    )
    for text in (log.read_text(), frames, topics, status):
        assert [each for each in secrets if each.lower() in text.lower()] == []
