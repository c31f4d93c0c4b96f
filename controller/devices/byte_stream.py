"""Bare bytes to and from a device: on a serial line, or through a bridge from TCP to one."""

import asyncio
import errno
import os
import socket
import termios
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress

import serial

from controller.devices import device
from controller.devices.device import LinkError, Trouble
from controller.model.site.meters import MeterSection

CHUNK_BYTES = 65536
PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
OPEN_FAILURES: dict[int, tuple[str, Trouble]] = {
    errno.ENOENT: ("there is no such device", "no_port"),
    errno.EACCES: ("fairamp's user may not open it; is it in the group dialout?", "port_denied"),
    errno.EPERM: ("the service's sandbox does not allow this kind of device", "port_denied"),
    errno.EAGAIN: ("another program or meter is using it", "port_busy"),
}


class ByteStream(ABC):
    """Each method raises LinkError. After one, the stream is closed and can be opened again."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._fd: int | None = None

    async def open(self) -> None:
        if self._fd is None:
            self._fd = await self._connect()

    def close(self) -> None:
        if self._fd is not None:
            self._fd = None
            self._disconnect()

    def send(self, data: bytes) -> None:
        """For a few bytes, which always fit in the kernel's buffer."""
        assert self._fd is not None
        try:
            os.write(self._fd, data)
        except OSError:
            raise self._lost() from None

    async def receive(self) -> bytes:
        """Wait for at least one byte."""
        assert self._fd is not None
        loop, fd, readable = asyncio.get_running_loop(), self._fd, asyncio.Event()
        loop.add_reader(fd, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(fd)
        if data := self.waiting():
            return data
        raise self._lost()

    def waiting(self) -> bytes:
        """Take whatever has arrived, which may be nothing."""
        assert self._fd is not None
        try:
            return os.read(self._fd, CHUNK_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            raise self._lost() from None

    def _lost(self) -> LinkError:
        self.close()
        return LinkError("the connection was lost", "unreachable")

    @abstractmethod
    async def _connect(self) -> int:
        """Returns a file descriptor that does not block."""

    @abstractmethod
    def _disconnect(self) -> None: ...


class SerialStream(ByteStream):
    def __init__(self, path: str, baud: int, parity: str, stop_bits: int) -> None:
        super().__init__(path)
        self._port = serial.Serial(
            baudrate=baud, parity=PARITIES[parity], stopbits=stop_bits, exclusive=True
        )
        self._port.port = path

    async def _connect(self) -> int:
        try:
            self._port.open()
        except (OSError, ValueError, termios.error) as error:
            other = "it is no serial port, or does not take these settings"
            cause, trouble = OPEN_FAILURES.get(getattr(error, "errno", 0), (other, "no_port"))
            raise LinkError(f"cannot open: {cause}", trouble) from None
        return int(self._port.fileno())

    def _disconnect(self) -> None:
        # The kernel would wait up to 30 s for bytes that a stuck adapter has not sent.
        with suppress(termios.error):
            self._port.reset_output_buffer()
        self._port.close()


class TcpStream(ByteStream):
    _socket: socket.socket

    def __init__(self, host: str, port: int) -> None:
        super().__init__(f"{host}:{port}")
        self._host, self._port = host, port

    async def _connect(self) -> int:
        loop = asyncio.get_running_loop()
        with suppress(OSError):
            async with asyncio.timeout(device.TIMEOUT_S):
                found = await loop.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM)
                for family, *_, address in found:
                    with suppress(OSError), ExitStack() as on_failure:
                        self._socket = on_failure.enter_context(socket.socket(family))
                        self._socket.setblocking(False)
                        await loop.sock_connect(self._socket, address)
                        on_failure.pop_all()
                        return self._socket.fileno()
        raise LinkError("cannot connect", "unreachable")

    def _disconnect(self) -> None:
        self._socket.close()


def stream_to(meter: MeterSection, usual_baud: int) -> ByteStream:
    if meter.device:
        return SerialStream(meter.device, meter.baud or usual_baud, meter.parity, meter.stop_bits)
    return TcpStream((meter.host or "").lower(), meter.port)
