"""A garage of any size for light chargers, and the memory of the processes that serve it."""

import re
from contextlib import suppress
from pathlib import Path

from simulators.bench.load_client import password_of, tag_of
from simulators.garage.referee import LINES

PER_FLOOR = 50
FUSE_A_EACH = 10
"""It is less than the 16 A that each could draw, so that the guard has to share."""


def names(chargers: int) -> list[str]:
    return [f"CP{number:04}" for number in range(chargers)]


def write_site(
    folder: Path, chargers: int, ocpp: str, http: str = "port = 0", main: str = ""
) -> Path:
    """Each text is more keys of the table that it is named after."""
    tables = [
        f'[site]\nname = "load"\n[ocpp]\n{ocpp}\n[http]\n{http}',
        "[prices]\nimport_price = 0.2",
        f'[[circuit]]\nid = "main"\nlimit_a = {FUSE_A_EACH * chargers}\n{main}',
    ]
    for number, name in enumerate(names(chargers)):
        floor = f"floor-{number // PER_FLOOR}"
        if number % PER_FLOOR == 0:
            tables.append(f'[[circuit]]\nid = "{floor}"\nparent = "main"\nlimit_a = 630')
        phases = [LINES[(number + turn) % 3] for turn in range(3)]
        tables += [
            f'[[charger]]\nid = "{name}"\ncircuit = "{floor}"\nphases = {phases}',
            f'password = "{password_of(name)}"',
            f'[[resident]]\nid = "home-{number}"\ntags = ["{tag_of(name)}"]',
        ]
    path = folder / "site.toml"
    path.write_text("\n".join(tables) + "\n")
    return path


def resident_mb(pid: int, *, peak: bool = False) -> list[float]:
    """Of a process and then its children, on Linux. Pages that they share count in each."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            status = dict(re.findall(r"^(\w+):\s+(\d+)", path.read_text(errors="replace"), re.M))
            if str(pid) in (status["Pid"], status["PPid"]):
                kib = int(status.get("VmHWM" if peak else "VmRSS", 0))
                found[status["Pid"] != str(pid), status["Pid"]] = kib * 1024 / 1e6
    return [found[key] for key in sorted(found)]


def sum_of(megabytes: list[float]) -> str:
    return f"{sum(megabytes):.0f} MB ({' + '.join(f'{each:.0f}' for each in megabytes)})"
