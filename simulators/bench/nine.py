"""The nine-charger garage: 40 A with a 20 A branch, short leases, and cars slow to back off."""

import asyncio
import json
import socket
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random

from controller.domain.events import ConnectorId
from controller.domain.site import Site
from controller.domain.times import DAY_S
from controller.files.site import load_site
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


def write_site(folder: Path, layout: list[Bay], ocpp_port: int = 0) -> Path:
    tables: list[tuple[str, dict[str, object]]] = [
        ("[site]", {"name": "nine"}),
        ("[ocpp]", {"port": ocpp_port, "lease_s": LEASE_S}),
        ("[http]", {"port": 0}),
        ("[planner]", {"objective": "asap"}),
        ("[[circuit]]", {"id": "main", "limit_a": MAIN_A}),
        ("[[circuit]]", {"id": "branch", "parent": "main", "limit_a": BRANCH_A}),
    ]
    for bay in layout:
        wiring: dict[str, object] = {"id": bay.charger, "circuit": bay.circuit, "phases": bay.lines}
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
    return sum(garage.referee.current_a["main"]) / (3 * MAIN_A)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@asynccontextmanager
async def daemon_process(
    layout: list[Bay],
) -> AsyncIterator[tuple[Site, asyncio.subprocess.Process]]:
    """`fairamp run` on this garage, once it listens. Its log is shown only on an error."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        path = write_site(Path(folder), layout, free_port())
        site = load_site(path)
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "controller", "run", path, stdout=log, stderr=log
        )
        try:
            await _listening(site.ocpp.port, process)
            yield site, process
        except Exception:
            log.seek(0)
            print(log.read(), file=sys.stderr)
            raise
        finally:
            if process.returncode is None:
                process.terminate()
            await process.wait()


async def _listening(port: int, process: asyncio.subprocess.Process) -> None:
    async with asyncio.timeout(START_TIMEOUT_S):
        while process.returncode is None:
            try:
                _, writer = await asyncio.open_connection("127.0.0.1", port)
            except OSError:
                await asyncio.sleep(0.1)
            else:
                writer.close()
                return
    raise RuntimeError(f"fairamp run ended with status {process.returncode}")
