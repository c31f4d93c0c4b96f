"""Many chargers with open sessions against a `fairamp run` process, on loopback.

python -m simulators.bench.load [--chargers N ...] [--seconds S] [--flat-out-seconds S]

First each reports every 10 s, and a third of the way in all lose their sockets and dial at once.
Then each sends MeterValues as fast as they are answered, to fairamp and to a bare `ocpp` server.
"""

import argparse
import asyncio
import math
import resource
import socket
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from simulators.bench import load_site
from simulators.bench.load_client import LightCharger
from simulators.bench.nine_chargers import free_port

REPORT_S = 10
SLOWEST_REPLY_MS = 100
MOST_MB = 300
LEAST_RATIO = 1.5
PATIENCE_S = 120
NEED_KWH = 60


@dataclass(slots=True)
class Result:
    steady_s: list[float] = field(default_factory=list)
    rush_s: list[float] = field(default_factory=list)
    """Replies to chargers that are back while others still dial: boots above all."""
    back_in_s: float = 0
    leased: int = 0
    ours_per_s: float = 0
    bare_per_s: float = 0
    peak_mb: list[float] = field(default_factory=list)

    def misses(self, chargers: int) -> list[str]:
        checks = {
            "replies too slow": _ms(self.steady_s + self.rush_s, 0.99) > SLOWEST_REPLY_MS,
            "too much memory": sum(self.peak_mb) >= MOST_MB,
            "too few MeterValues": self.ours_per_s < LEAST_RATIO * self.bare_per_s,
            "a session without a limit": self.leased < chargers,
        }
        return [miss for miss, missed in checks.items() if missed]

    def __str__(self) -> str:
        replies = {
            "all": self.steady_s + self.rush_s,
            "while others still dial": self.rush_s,
            "with all connected": self.steady_s,
        }
        lines = [
            f"replies, {name}: {len(took)}, median {_ms(took, 0.5):.1f} ms, "
            f"99 % within {_ms(took, 0.99):.1f} ms, slowest {_ms(took, 1):.0f} ms"
            for name, took in replies.items()
        ]
        lines += [
            f"all back {self.back_in_s:.1f} s after the cut; {self.leased} sessions given a limit",
            f"flat out: {self.ours_per_s:.0f} MeterValues/s, bare ocpp {self.bare_per_s:.0f}: "
            f"{self.ours_per_s / self.bare_per_s:.2f} times",
            f"peak memory, daemon and solver: {load_site.sum_of(self.peak_mb)}",
        ]
        return "\n".join(f"  {line}" for line in lines)


async def measure(count: int, seconds: float, flat_out_s: float) -> Result:
    result, port = Result(), free_port()
    chargers = [LightCharger(name) for name in load_site.names(count)]

    async def arrive(charger: LightCharger) -> None:
        await charger.connect(port)
        await charger.boot()
        await charger.plug_in(NEED_KWH)

    with tempfile.TemporaryDirectory() as folder:
        site = load_site.write_site(Path(folder), count, f"port = {port}")
        async with server(port, "controller", "run", str(site)) as pid:
            await _all(chargers, arrive)
            await asyncio.sleep(REPORT_S)
            await _report_and_reconnect(chargers, port, seconds, result)
            result.leased = sum(charger.leases > 0 for charger in chargers)
            result.ours_per_s = await _flat_out(chargers, flat_out_s)
            result.peak_mb = load_site.resident_mb(pid, peak=True)
    port = free_port()
    async with server(port, "simulators.bench.load_bare", str(port)):
        await _all(chargers, lambda charger: charger.connect(port))
        result.bare_per_s = await _flat_out(chargers, flat_out_s)
    return result


async def _report_and_reconnect(
    chargers: list[LightCharger], port: int, seconds: float, result: Result
) -> None:
    began = time.monotonic()
    cut_at, end = began + seconds / 3, began + seconds
    first_at = {each: began + REPORT_S * n / len(chargers) for n, each in enumerate(chargers)}
    dialling = 0

    async def report(charger: LightCharger, due: float, until: float) -> float:
        while due < until:
            await asyncio.sleep(due - time.monotonic())
            await charger.report()
            due += REPORT_S
        return due

    async def live(charger: LightCharger) -> None:
        nonlocal dialling
        charger.on_reply = lambda s: (result.rush_s if dialling else result.steady_s).append(s)
        due = await report(charger, first_at[charger], cut_at)
        await asyncio.sleep(cut_at - time.monotonic())
        dialling += 1
        await charger.connect(port)
        await charger.boot()
        dialling -= 1
        result.back_in_s = time.monotonic() - cut_at
        await report(charger, due, end)

    await _all(chargers, live, seconds)


async def _flat_out(chargers: list[LightCharger], seconds: float) -> float:
    began = time.monotonic()
    replies: list[float] = []

    async def send(charger: LightCharger) -> None:
        charger.on_reply = replies.append
        while time.monotonic() < began + seconds:
            await charger.report()

    await _all(chargers, send, seconds)
    return len(replies) / (time.monotonic() - began)


async def _all(
    chargers: list[LightCharger],
    work: Callable[[LightCharger], Awaitable[None]],
    seconds: float = 0,
) -> None:
    async with asyncio.timeout(seconds + PATIENCE_S):
        await asyncio.gather(*map(work, chargers))


@asynccontextmanager
async def server(port: int, *arguments: str) -> AsyncIterator[int]:
    """A module of ours as a process, once it listens. The end of its log is shown on an error."""
    with tempfile.TemporaryFile("w+") as log:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", *arguments, stdout=log, stderr=log
        )
        try:
            async with asyncio.timeout(PATIENCE_S):
                while process.returncode is None and not _is_open(port):  # noqa: ASYNC110
                    await asyncio.sleep(0.1)
            yield process.pid
        except Exception:
            log.seek(0)
            print(log.read()[-4000:], file=sys.stderr)
            raise
        finally:
            with suppress(ProcessLookupError):
                process.terminate()
            await process.wait()


def _is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _ms(took_s: list[float], share: float) -> float:
    return 1000 * sorted(took_s)[math.ceil(share * len(took_s)) - 1] if took_s else 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chargers", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--seconds", type=float, default=60, help="of reports every 10 s")
    parser.add_argument("--flat-out-seconds", type=float, default=10)
    options = parser.parse_args()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    missed = False
    for count in options.chargers:
        result = asyncio.run(measure(count, options.seconds, options.flat_out_seconds))
        misses = [f"  MISS: {miss}" for miss in result.misses(count)]
        print(f"{count} chargers", result, *misses, sep="\n", flush=True)
        missed = missed or bool(misses)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
