"""One connection to the broker, with a bound on every wait."""

import asyncio
import math
import secrets
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import aiomqtt

from controller.model.errors import InputError
from controller.model.site import MqttSection
from controller.mqtt.topics import Topics
from controller.system.tasks import run_together
from controller.system.tls import client_context

TIMEOUT_S = 10.0
GOODBYE_S = 2.0
KEEPALIVE_S = 15
BATCH = 100
"""Messages that may await the broker's acknowledgement together."""
MAX_INCOMING = 1000


class Client(aiomqtt.Client):
    def drop(self) -> None:
        """Cut the line, so that the broker publishes our will.

        aiomqtt has no call for this, and leaves the socket open when a broker does not answer.
        """
        if not self._disconnected.cancel() and not self._disconnected.cancelled():
            self._disconnected.exception()  # Else asyncio logs it as never retrieved.
        line = self._client.socket()
        if isinstance(line, socket.socket):
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)


def tls_context(broker: MqttSection) -> ssl.SSLContext | None:
    """Raises InputError."""
    return client_context(broker.tls, "[mqtt] tls") if broker.tls else None


@asynccontextmanager
async def connected(broker: MqttSection, topics: Topics | None) -> AsyncIterator[Client]:
    """However the block ends, the status becomes offline. Raises MqttError or TimeoutError.

    Without `topics` it only listens, beside the daemon's own connection.
    """
    try:
        # Read for each connection, so that a renewed certificate needs no restart.
        context = await asyncio.to_thread(tls_context, broker) if broker.tls else None
    except InputError as error:
        raise aiomqtt.MqttError(str(error)) from None
    client = Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password.get_secret_value() if broker.password else None,
        tls_context=context,
        # With a fixed client id, the broker closes our old connection before it accepts the new.
        identifier=topics.root.replace("/", "-") if topics else f"fairamp-{secrets.token_hex(6)}",
        will=aiomqtt.Will(topics.status, "offline", qos=1, retain=True) if topics else None,
        keepalive=KEEPALIVE_S,
        # aiomqtt's own timeouts use wait_for, which in Python 3.11 can swallow a cancellation.
        timeout=math.inf,
        max_inflight_messages=2 * BATCH,
        max_queued_incoming_messages=MAX_INCOMING,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client.pending_calls_threshold = 4 * BATCH
    try:
        async with asyncio.timeout(TIMEOUT_S):
            await client.__aenter__()
        try:
            yield client
        except asyncio.CancelledError:
            if topics:
                await _say_goodbye(client, topics)
            raise
    finally:
        client.drop()


async def _say_goodbye(client: Client, topics: Topics) -> None:
    with suppress(aiomqtt.MqttError, TimeoutError):
        async with asyncio.timeout(GOODBYE_S):
            await client.publish(topics.status, "offline", qos=1, retain=True)
            await client.__aexit__(None, None, None)


async def publish(client: Client, messages: list[tuple[str, str]], *, retain: bool) -> None:
    """Returns once the broker has them all, so that nothing piles up behind a slow one."""
    async with asyncio.timeout(TIMEOUT_S):
        await run_together(
            *(client.publish(*message, qos=1, retain=retain) for message in messages)
        )
