"""Listens to a smart meter's P1 port, on a serial line or through a network bridge."""

import asyncio
from time import monotonic

from controller.devices.byte_stream import stream_to
from controller.devices.device import LinkError
from controller.devices.meters.p1_telegrams import Receiver
from controller.devices.meters.readings import ReadingConverter, Values


class P1Meter:
    def __init__(self, meter: ReadingConverter) -> None:
        self._receiver = Receiver(meter)
        self._stream = stream_to(meter.section, self._receiver.dialect.baud)
        self._patience_s = meter.section.max_age_s
        self.origin = self._stream.address

    async def read(self) -> Values:
        """Wait for the next good telegram. A bad one is worth an alarm only if none follows."""
        await self._stream.open()
        try:
            async with asyncio.timeout(self._patience_s):
                while True:
                    if values := self._receiver.take(await self._stream.receive(), monotonic()):
                        return values
        except TimeoutError:
            silence = LinkError(f"no telegram in {self._patience_s:g} s", "silent")
            failure = self._receiver.fault or silence
            # A pulled network cable leaves a connection that looks alive.
            self.close()
            raise failure from None
        except LinkError:
            self.close()
            raise

    def close(self) -> None:
        self._stream.close()
        self._receiver.restart()
