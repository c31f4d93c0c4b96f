"""The yardstick: a server on the `ocpp` library as it comes, which answers and keeps nothing.

python -m simulators.bench.load_bare PORT
"""

import asyncio
import sys
from contextlib import suppress

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.typing import Subprotocol


def _meter_values(_: object, **payload: object) -> object:
    return call_result.MeterValues()


class BareChargePoint(ChargePoint):  # type: ignore[misc]
    _meter_values = on("MeterValues")(_meter_values)


async def _converse(socket: ServerConnection) -> None:
    with suppress(ConnectionClosed):
        await BareChargePoint("charger", socket).start()


async def _serve(port: int) -> None:
    protocols = [Subprotocol("ocpp1.6")]
    async with serve(_converse, "127.0.0.1", port, subprotocols=protocols, backlog=4096) as server:
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_serve(int(sys.argv[1])))
