"""The nine-charger garage: 40 A with a 20 A branch, short leases, and cars slow to back off."""

import asyncio
import json
import socket
import sys
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random

from controller.config.loading import load_site
from controller.model.events import ConnectorId
from controller.model.site import Site
from controller.model.times import DAY_S
from simulators.garage.cars import CarSpec
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.referee import LINES

CHARGERS = 9
MAIN_A = 40
BRANCH_A = 20
LEASE_S = 10
START_TIMEOUT_S = 60


@dataclass(frozen=True, slots=True)
class Bay:
    charger: str
    circuit: str
    lines: tuple[str, ...]
    car_phases: int

    @property
    def tag(self) -> str:
        return f"TAG-{self.charger}"

    def visit(self, arrival: float) -> Visit:
        car = CarSpec(phases=self.car_phases, up_delay_s=0, down_delay_s=3)
        return Visit(ConnectorId(self.charger, 1), self.tag, arrival, arrival + DAY_S, car)


def bays(seed: int) -> list[Bay]:
    """In order of arrival. Odd seeds rotate the phases evenly, and even seeds at random."""
    rng = Random(seed)
    on_branch = rng.sample(range(CHARGERS), rng.randint(3, 4))
    one_phase = rng.sample(range(CHARGERS), rng.randint(3, 6))
    turns = [index if seed % 2 else rng.randrange(3) for index in range(CHARGERS)]
    return [
        Bay(
            f"CP{index + 1}",
            "branch" if index in on_branch else "main",
            tuple(LINES[(turn + terminal) % 3] for terminal in range(3)),
            1 if index in one_phase else 3,
        )
        for index, turn in enumerate(turns)
    ]


def write_site(
    folder: Path,
    layout: list[Bay],
    ocpp_port: int = 0,
    plain: bool = False,
    mqtt_port: int | None = None,
) -> Path:
    """Plain chargers are not trusted with a rota. With a broker, the grid connection is metered."""
    meter = {"meter.source": "mqtt", "meter.topic": "nine/meter"} if mqtt_port else {}
    tables: list[tuple[str, dict[str, object]]] = [
        ("[site]", {"name": "nine"}),
        ("[ocpp]", {"port": ocpp_port, "lease_s": LEASE_S}),
        ("[http]", {"port": 0}),
        ("[planner]", {"objective": "asap"}),
        ("[[circuit]]", {"id": "main", "limit_a": MAIN_A, **meter}),
        ("[[circuit]]", {"id": "branch", "parent": "main", "limit_a": BRANCH_A}),
    ]
    if mqtt_port:
        tables.append(("[mqtt]", {"port": mqtt_port}))
    for bay in layout:
        wiring: dict[str, object] = {"id": bay.charger, "circuit": bay.circuit, "phases": bay.lines}
        wiring |= {"quirks.keeps_rota": False} if plain else {}
        tables.append(("[[charger]]", wiring | {"password": f"password-of-{bay.charger}"}))
        tables.append(("[[resident]]", {"id": bay.charger, "tags": [bay.tag]}))
    path = folder / "site.toml"
    path.write_text(
        "\n".join(
            header + "\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
            for header, keys in tables
        )
    )
    return path


def share_in_use(garage: Garage) -> float:
    """Of the grid connection's amperes, over its three phases together."""
    return charging_a(garage) / (3 * MAIN_A)


def charging_a(garage: Garage) -> float:
    return sum(sum(station.connectors[1].current_a) for station in garage.stations.values())


def tell(headline: str, details: Sequence[object], misses: list[str]) -> bool:
    """Print one run, and say whether it missed."""
    print(headline, *details, *(f"MISS: {miss}" for miss in misses), sep="\n  ", flush=True)
    return bool(misses)


def free_port() -> int:
    """A port to listen on, which the kernel gives to no other process for the next minute.

    That is so because a connection to it has been closed from its side, and is in TIME_WAIT.
    """
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_connection(listener.getsockname()):
            listener.accept()[0].close()
        return int(listener.getsockname()[1])


@asynccontextmanager
async def daemon_process(
    layout: list[Bay], plain: bool = False, mqtt_port: int | None = None
) -> AsyncIterator[tuple[Site, asyncio.subprocess.Process]]:
    """`fairamp run` on this garage."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_site(Path(folder), layout, free_port(), plain, mqtt_port)
        site = load_site(path)
        async with fairamp_run(path, site.ocpp.port) as process:
            yield site, process


@asynccontextmanager
async def fairamp_run(path: Path, port: int) -> AsyncIterator[asyncio.subprocess.Process]:
    """The daemon's process, once it listens. Its log is shown only on an error."""
    with tempfile.TemporaryFile("w+") as log:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "controller", "run", path, stdout=log, stderr=log
        )
        try:
            await listening(port, process)
            yield process
        except Exception:
            log.seek(0)
            print(log.read(), file=sys.stderr)
            raise
        finally:
            if process.returncode is None:
                process.terminate()
            await process.wait()


async def listening(port: int, process: asyncio.subprocess.Process) -> None:
    async with asyncio.timeout(START_TIMEOUT_S):
        while process.returncode is None:
            try:
                _, writer = await asyncio.open_connection("127.0.0.1", port)
            except OSError:
                await asyncio.sleep(0.1)
            else:
                writer.close()
                return
    raise RuntimeError(f"the server for port {port} ended with status {process.returncode}")
