"""Times `fairamp demo --once` as a user runs it, and checks its figures.

python -m simulators.bench.demo
"""

import json
import subprocess
import sys
import time


def main() -> int:
    began = time.monotonic()
    command = [sys.executable, "-m", "controller", "demo", "--once", "--json"]
    figures = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    seconds = time.monotonic() - began
    print(json.dumps({"seconds": round(seconds, 1), **figures}, indent=2))
    checks = {
        "15 or more sessions": figures["sessions"] >= 15,
        "99 % of the energy delivered": figures["delivered_share"] >= 0.99,
        "no overload": figures["overload_s"] == 0,
        "within a minute": seconds <= 60,
    }
    for name, met in checks.items():
        print(f"{'ok' if met else 'MISS'}: {name}")
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
