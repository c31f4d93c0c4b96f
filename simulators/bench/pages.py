"""The pages of a large, old garage, and the guard beside ten open dashboards.

python -m simulators.bench.pages [--chargers N] [--years N] [--cuts N] [--folder DIR]

A `fairamp run` process has a car on every connector and a meter on its fuse. Each page and each
route that it reads is timed from outside. Then the building's load jumps over the fuse again and
again, in turn with the dashboards open and closed, and the time from the meter's answer until the
chargers have limits that fit is taken.
"""

import argparse
import asyncio
import json
import secrets
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from statistics import median

import httpx

from controller.config.loading import load_site as read_site
from controller.model.times import HOUR_S, format_time
from simulators.bench import load_site, pages_ledger
from simulators.bench.load import NEED_KWH, PATIENCE_S, REPORT_S, server
from simulators.bench.load_client import LightCharger
from simulators.bench.nine_chargers import free_port

PAGE_MS = 200
BILL_MS = 2000
VISITS = 5
DASHBOARDS = 10
POLLED = {"/api/overview": 2, "/api/plan": 4, "/api/saving": 4}
"""Seconds between two requests, as on the overview."""
MOST_DELAY_MS = 20
"""What the dashboards may add to the guard's median."""
OVER_A = 20
SETTLE_S = 6
"""The pause between two overloads, so that the guard's last cut has settled."""


class MeterPublisher:
    """The building and the cars at the grid connection, over HTTP."""

    def __init__(self, chargers: list[LightCharger]) -> None:
        self.building_a = 0.0
        self._chargers = chargers
        self._fuse_a = load_site.FUSE_A_EACH * len(chargers)
        self._jump: asyncio.Future[float] | None = None

    @property
    def total_a(self) -> float:
        return self.building_a + sum(charger.current_a for charger in self._chargers)

    async def answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while await reader.readuntil(b"\r\n\r\n"):
                if self._jump and not self._jump.done():
                    self.building_a += self._fuse_a + OVER_A - self.total_a
                    self._jump.set_result(time.perf_counter())
                body = json.dumps({"current_a": [self.total_a] * 3}).encode()
                writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
        writer.close()

    async def overload_ms(self, pid: int) -> tuple[float, float]:
        """How long an overload lasts, and the daemon's CPU time meanwhile."""
        self._jump = asyncio.get_running_loop().create_future()
        async with asyncio.timeout(PATIENCE_S):
            began, cpu_began = await self._jump, _cpu_s(pid)
            while self.total_a > self._fuse_a:  # noqa: ASYNC110
                await asyncio.sleep(0.001)
        return 1000 * (time.perf_counter() - began), 1000 * (_cpu_s(pid) - cpu_began)


def routes() -> tuple[list[str], list[str]]:
    """Those of the pages, and those that work out or print a whole month's bill."""
    today = datetime.now(UTC).date()
    closed = f"{today.replace(day=1) - timedelta(days=1):%Y-%m}"
    manager = [
        "/manage",
        "/static/manage/main.js",
        *POLLED,
        "/api/knocks",
        f"/api/history/power?day={today}",
        f"/api/history/energy?year={today.year - 1}",
        "/api/history/sessions",
        "/api/history/sessions?before=1000",
        "/api/history/sessions?charger=CP0000",
        "/api/residents",
        "/api/swipes",
        "/api/staff",
        "/api/audit",
        "/api/bills",
        f"/api/bills/{closed}",
    ]
    resident = ["/me", "/me/routine", "/me/history", f"/me/statements/{closed}"]
    bills = [f"/api/bills/{today:%Y-%m}", f"/bills/{closed}", "/me/history?priced=true"]
    return manager + resident, bills


async def time_route(client: httpx.AsyncClient, pid: int, path: str, most_ms: int) -> list[str]:
    """The pauses outlast the time for which one rendering is shared."""
    took_ms, cpu_ms = [], []
    for _ in range(VISITS):
        await asyncio.sleep(1.1 if path in POLLED else 0.1)
        began, cpu_began = time.perf_counter(), _cpu_s(pid)
        answer = (await client.get(path)).raise_for_status()
        took_ms.append(1000 * (time.perf_counter() - began))
        cpu_ms.append(1000 * (_cpu_s(pid) - cpu_began))
        if answer.status_code == httpx.codes.ACCEPTED:
            while (await client.get(path)).status_code == httpx.codes.ACCEPTED:  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            print(f"  ({path} is worked out in {time.perf_counter() - began:.1f} s, behind a 202)")
    figures = (
        median(took_ms),
        max(took_ms),
        median(cpu_ms),
        max(cpu_ms),
        len(answer.content) / 1e3,
    )
    print(f"  {path:42}", *(f"{each:8.0f}" for each in figures), flush=True)
    return [f"{path} took over {most_ms} ms"] if max(took_ms) > most_ms else []


async def time_guard(
    client: httpx.AsyncClient, pid: int, meter: MeterPublisher, cuts: int
) -> list[str]:
    rng, is_open = Random(1), False

    async def poll(path: str, every_s: float) -> None:
        await asyncio.sleep(rng.uniform(0, every_s))
        while True:
            if is_open:
                (await client.get(path)).raise_for_status()
            await asyncio.sleep(every_s)

    took_ms: dict[bool, list[float]] = {False: [], True: []}
    cpu_ms: dict[bool, list[float]] = {False: [], True: []}
    async with asyncio.TaskGroup() as group:
        polls = [group.create_task(poll(*each)) for each in [*POLLED.items()] * DASHBOARDS]
        for number in range(2 * cuts):
            is_open = bool(number % 2)
            await asyncio.sleep(SETTLE_S + rng.uniform(0, 1))
            took, cpu = await meter.overload_ms(pid)
            took_ms[is_open].append(took)
            cpu_ms[is_open].append(cpu)
        _cancel(polls)
    for shown, each in took_ms.items():
        print(
            f"  {cuts} cuts with {DASHBOARDS * shown} dashboards: "
            f"median {median(each):.0f} ms, slowest {max(each):.0f} ms, "
            f"{sum(ms > 1000 for ms in each)} over 1 s; median CPU {median(cpu_ms[shown]):.0f} ms"
        )
    delay_ms = median(took_ms[True]) - median(took_ms[False])
    return [f"the dashboards delay the guard by {delay_ms:.0f} ms"] * (delay_ms > MOST_DELAY_MS)


async def measure(folder: Path, count: int, years: int, cuts: int) -> list[str]:
    chargers = [LightCharger(name) for name in load_site.names(count)]
    meter, token = MeterPublisher(chargers), secrets.token_hex()
    ocpp_port, http_port = free_port(), free_port()
    async with await asyncio.start_server(meter.answer, "127.0.0.1") as listener:
        url = f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}"
        path = load_site.write_site(
            folder,
            count,
            f"port = {ocpp_port}",
            http=f'port = {http_port}\nadmin_token = "{token}"',
            main=f'meter = {{ source = "http", url = "{url}" }}',
        )
        if not (site := read_site(path)).site.state_dir.exists():
            pages_ledger.fill(site, 365 * years, time.time())
        origin = f"http://127.0.0.1:{http_port}"
        async with (
            server(http_port, "controller", "run", str(path)) as pid,
            httpx.AsyncClient(base_url=origin, timeout=PATIENCE_S, trust_env=False) as client,
            asyncio.TaskGroup() as group,
        ):
            await _fill_garage(client, chargers, ocpp_port, token)
            reports = [group.create_task(_report(c, n / count)) for n, c in enumerate(chargers)]
            await asyncio.sleep(2 * REPORT_S)
            print(f"  {'ms':42}   median  slowest      CPU most CPU       kB")
            misses = []
            for paths, most_ms in zip(routes(), (PAGE_MS, BILL_MS), strict=True):
                for each in paths:
                    misses += await time_route(client, pid, each, most_ms)
            misses += await time_guard(client, pid, meter, cuts)
            _cancel(reports)
    return misses


async def _fill_garage(
    client: httpx.AsyncClient, chargers: list[LightCharger], port: int, token: str
) -> None:
    """Leaves the client signed in as the manager and as a resident who has declared a need."""
    await client.post("/login", data={"key": token})
    for charger in chargers:
        await charger.connect(port)
        await charger.boot()
        await charger.plug_in(NEED_KWH)
    admin = {"Authorization": f"Bearer {token}"}
    departure = format_time(time.time() + 12 * HOUR_S)
    need = {"charger": chargers[0].name, "energy_kwh": 20, "departure": departure}
    (await client.post("/api/need", json=need, headers=admin)).raise_for_status()
    link = await client.post("/api/residents/link", json={"resident": "home-0"}, headers=admin)
    await client.get(link.json()["url"])


async def _report(charger: LightCharger, share: float) -> None:
    await asyncio.sleep(share * REPORT_S)
    while True:
        await charger.report()
        await asyncio.sleep(REPORT_S)


def _cancel(tasks: Iterable[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()


def _cpu_s(pid: int) -> float:
    """Of all the daemon's threads, on Linux. It includes what the chargers cost meanwhile."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chargers", type=int, default=200)
    parser.add_argument("--years", type=int, default=5)
    parser.add_argument("--cuts", type=int, default=20, help="each with and without dashboards")
    parser.add_argument("--folder", type=Path, help="keeps the ledger, which takes minutes to make")
    options = parser.parse_args()
    print(f"{options.chargers} connectors, a session each night for {options.years} years")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        misses = asyncio.run(measure(folder, options.chargers, options.years, options.cuts))
    for miss in misses:
        print(f"  MISS: {miss}")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
