"""The commands that need no daemon, each run on a small input for the fields of its JSON."""

import asyncio
import json
import re
import subprocess
import sys

from tests.release.running import output_of
from tests.release.surface import ROOT

NOW = "2026-03-10T12:00:00+01:00"
STAY = {"arrival": "2026-01-15T01:00:00+01:00", "departure": "2026-01-15T03:00:00+01:00"}
PROBLEM = {
    "start": "2026-01-15T00:00:00+01:00",
    "step_minutes": 60,
    "import_price": [0.10, 0.30, 0.20, 0.10],
    "load_kw": [2, 2, 2, 2],
    "vehicles": [{"id": "a", **STAY, "energy_kwh": 12, "max_kw": 11}],
    "batteries": [{"id": "b", "capacity_kwh": 10, "soc": 0.5, "max_kw": 3}],
}
COEFFICIENTS = "ES0000000000000001TR0FA000_2026.txt"
FILES = {
    "problem.json": json.dumps(PROBLEM),
    "prices.csv": "time,import_price\n2026-03-10T00:00+01:00,0.1\n2026-03-10T01:00+01:00,0.2\n",
    "sessions.csv": "session,resident,charger,arrival,departure,energy_kwh\n"
    "1,1A,CP01,2026-03-02T17:40:00+01:00,2026-03-03T07:30:00+01:00,28\n",
    "least.toml": '[site]\nname = "g"\n[prices]\nimport_price = 0.2\n'
    '[[circuit]]\nid = "main"\nlimit_a = 32\n[[charger]]\nid = "CP01"\ncircuit = "main"\n',
    COEFFICIENTS: "ES0000000000000001TR0F;0,600000\nES0000000000000002TW0F;0,400000\n",
}
COMMANDS = (
    "plan problem.json",
    "series prices.csv",
    "replay least.toml --sessions sessions.csv",
    f"community check {COEFFICIENTS}",
    "study day-ahead",
)
STUDIES = ("capacity", "frontier", "day-ahead", "balancing", "community", "local-pricing")


def offline_replies(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    return {
        f"fairamp {line}": asyncio.run(output_of(NOW, folder, *line.split())) for line in COMMANDS
    }


def study_flags():
    """A study reads its own flags, so only its help lists them."""
    found = set()
    for name in STUDIES:
        command = [sys.executable, "-m", "controller", "study", name, "--help"]
        text = subprocess.check_output(command, cwd=ROOT, text=True, timeout=300)
        found |= {f"fairamp study {name} {flag}" for flag in re.findall(r"--[\w-]+", text)}
    return found
