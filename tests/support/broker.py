"""A mosquitto of the test's own, and a client that records what it publishes."""

import asyncio
import json
import socket
import subprocess
from contextlib import asynccontextmanager

import aiomqtt

from simulators.bench.nine_chargers import free_port
from tests.support.live import until
from tests.support.outside import program


class Broker:
    """Keeps nothing over a restart."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self._program = program("mosquitto")
        self.port = free_port()
        self._config = folder / "mosquitto.conf"
        self._config.write_text(f"listener {self.port} 127.0.0.1\nlog_dest none\n{settings}\n")
        self.process = None

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        self.stop()

    async def start(self):
        self._spawn()
        await until(self._listening)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _spawn(self):
        self.process = subprocess.Popen([self._program, "-c", self._config])

    def _listening(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    @asynccontextmanager
    async def watch(self):
        async with aiomqtt.Client("127.0.0.1", self.port, timeout=60) as client:
            watcher = Watcher(client)
            await client.subscribe("fairamp/#", qos=1)
            task = asyncio.create_task(watcher.record())
            try:
                yield watcher
            finally:
                task.cancel()
                await asyncio.gather(task, return_exceptions=True)


class Watcher:
    def __init__(self, client):
        self.client = client
        self.messages = []

    async def record(self):
        async for message in self.client.messages:
            self.messages.append(message)

    def texts(self, topic):
        return [each.payload.decode() for each in self.messages if each.topic.value == topic]

    def last(self, topic):
        """The latest payload, parsed if it is JSON; None before the first."""
        text = (self.texts(topic) or ["null"])[-1]
        return text if topic.endswith("/status") and text != "null" else json.loads(text)

    async def send(self, topic, payload, retain=False):
        body = json.dumps(payload) if isinstance(payload, dict) else payload
        await self.client.publish(topic, body, qos=1, retain=retain)

    async def ask(self, topic, payload):
        """Publish to TOPIC/set and return the answer on TOPIC/result."""
        before = len(self.texts(f"{topic}/result"))
        await self.send(f"{topic}/set", payload)
        await until(lambda: len(self.texts(f"{topic}/result")) > before)
        return self.last(f"{topic}/result")
