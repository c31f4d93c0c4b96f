"""Coverage-guided fuzzing of what chargers send. Needs `pip install atheris`.

python -m simulators.bench.fuzz SECONDS
python -m simulators.bench.fuzz CRASH_FILE

An input is a byte whose lowest bit chooses the OCPP version, and then one frame to a line.
"""

import importlib
import json
import sys
import tempfile
from pathlib import Path
from random import Random
from typing import Any

HANG_S = 10
MAX_FRAMES = 16
ODD_VALUES: tuple[object, ...] = (
    *(None, True, 0, -1, 2, 2**31, 2**63, 10**400, 1e308, -1e308, 1e-320, float("nan")),
    *("", "-0", "1e308", "nan", "\ud800", "\0", "x" * 300, [], {}, [[]], [None], [{}]),
    *("0001-01-01T00:00:00+23:59", "1970-01-01T00:00:00Z", "9999-12-31T23:59:59-23:59"),
)


def mutated(value: Any, rng: Random, odd: object) -> Any:
    """A copy in which one member, at any depth, is left out, repeated or replaced by `odd`."""
    if not value or not isinstance(value, list | dict):
        return odd
    copy: Any = value.copy()
    keys = list(copy) if isinstance(copy, dict) else list(range(len(copy)))
    # By size, or most changes would hit a frame's envelope.
    (key,) = rng.choices(keys, [len(repr(copy[each])) + 10 for each in keys])
    dice = rng.random()
    if dice < 0.06:
        del copy[key]
    elif dice < 0.12 and isinstance(copy, list):
        copy.insert(rng.randrange(len(copy)), copy[key])
    else:
        copy[key] = odd if dice > 0.95 else mutated(copy[key], rng, odd)
    return copy


def main(argument: str) -> None:
    atheris = importlib.import_module("atheris")
    with atheris.instrument_imports(
        include=["controller.chargers", "controller.ledger", "controller.daemon"]
    ):
        from controller.daemon.logs import configure_logs
        from simulators.bench.fuzz_seeds import CONVERSATIONS, encoded
        from simulators.bench.fuzz_target import play

    def one(data: bytes) -> None:
        if data:
            play(list(CONVERSATIONS)[data[0] & 1], data[1:].split(b"\n")[:MAX_FRAMES])

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        """Changed bytes are seldom JSON, so half of the time a value is changed instead."""
        rng = Random(seed)
        try:
            frames = [json.loads(line) for line in data[1:].split(b"\n")]
            changed = data[:1] + b"\n".join(encoded(mutated(frames, rng, rng.choice(ODD_VALUES))))
        except (ValueError, RecursionError):
            changed = b""
        return changed[:most] if changed and seed & 1 else bytes(atheris.Mutate(data, most))

    configure_logs("error")
    with tempfile.TemporaryDirectory() as corpus:
        for version, frames in enumerate(CONVERSATIONS.values()):
            Path(corpus, str(version)).write_bytes(bytes([version]) + b"\n".join(encoded(frames)))
        work = [f"-max_total_time={argument}", corpus] if argument.isdigit() else [argument]
        options = [sys.argv[0], f"-timeout={HANG_S}", "-max_len=8192", *work]
        atheris.Setup(options, one, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
