"""The latest raw frames of each charger, on disk.

Frames wait in memory, in a bounded batch for each charger. Every few seconds a thread masks their
secrets and appends them to the charger's file. A full batch or a failing disk only loses frames.
"""

import asyncio
import hashlib
import re
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import structlog

from controller.chargers.ocpp.server.masking import Mask
from controller.model.site import Site
from controller.model.times import Clock

FOLDER = "frames"
FILE_BYTES = 256 * 2**10
"""Each charger has two files: the current one and the one before."""
FRAME_BYTES = 8 * 2**10
WRITE_EVERY_S = 10
CHARGER_BATCH_BYTES = 64 * 2**10
SITE_BATCH_BYTES = 4 * 2**20
"""With the one above, this bounds memory, masking work and wear whatever the chargers send."""
LINE_BYTES = 100
"""What a waiting line takes beside its frame."""

_Line = tuple[float, str, bytes]
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")

log = structlog.get_logger()


class _Batch:
    def __init__(self) -> None:
        self.lines: deque[_Line] = deque()
        self.size = 0
        self.dropped = 0


class FrameLog:
    def __init__(self, site: Site, clock: Clock) -> None:
        self._folder = site.site.state_dir / FOLDER
        self._clock = clock
        self._batches: dict[str, _Batch] = {}
        self._closing = asyncio.Event()
        self._failing = False
        self.reload(site)

    def reload(self, site: Site) -> None:
        self._mask = Mask(site)
        self._batch_bytes = min(CHARGER_BATCH_BYTES, SITE_BATCH_BYTES // (len(site.chargers) or 1))

    def note(self, charger: str, mark: str, frame: bytes) -> None:
        """The mark is `<` for a frame from the charger, `>` for one to it, `#` for a remark."""
        batch = self._batches.get(charger) or self._batches.setdefault(charger, _Batch())
        if len(frame) > FRAME_BYTES:
            frame = frame[:FRAME_BYTES] + b" (cut from %d bytes)" % len(frame)
        batch.lines.append((self._clock.now(), mark, frame))
        batch.size += len(frame) + LINE_BYTES
        while batch.size > self._batch_bytes and len(batch.lines) > 1:
            batch.size -= len(batch.lines.popleft()[2]) + LINE_BYTES
            batch.dropped += 1

    async def run(self) -> None:
        """Writes the waiting frames until `close` is called, and then once more."""
        last = False
        while not last:
            with suppress(TimeoutError):
                async with asyncio.timeout(WRITE_EVERY_S):
                    await self._closing.wait()
            last = self._closing.is_set()
            batches, self._batches = self._batches, {}
            if batches:
                await asyncio.to_thread(self._write, batches)

    def close(self) -> None:
        self._closing.set()

    def _write(self, batches: dict[str, _Batch]) -> None:
        trouble = None
        for charger, batch in batches.items():
            try:
                self._append(self._folder / f"{file_stem(charger)}.log", self._text(batch))
            except OSError as error:
                trouble = error
            if not self._closing.is_set():
                time.sleep(0.001)  # Leave the interpreter to the event loop.
        if trouble and not self._failing:
            log.warning("frames cannot be logged", folder=str(self._folder), cause=trouble.strerror)
        self._failing = trouble is not None

    def _text(self, batch: _Batch) -> bytes:
        if batch.dropped:
            batch.lines.appendleft((batch.lines[0][0], "#", b"%d lines left out" % batch.dropped))
        return "".join(
            f"{datetime.fromtimestamp(at, UTC).isoformat(timespec='milliseconds')} {mark} "
            f"{_one_line(self._mask(frame.decode(errors='backslashreplace')))}\n"
            for at, mark, frame in batch.lines
        ).encode()

    def _append(self, path: Path, text: bytes) -> None:
        """There is no fsync, so the kernel gathers these writes, which spares a memory card."""
        try:
            if path.stat().st_size + len(text) > FILE_BYTES:
                path.replace(path.with_suffix(".old.log"))
        except FileNotFoundError:
            self._folder.mkdir(mode=0o750, exist_ok=True)
        with path.open("ab") as file:
            file.write(text[-FILE_BYTES:])


def file_stem(charger: str) -> str:
    """An id is free text. One that is not a safe file name gets a hash, to keep it unique."""
    plain = re.sub(r"[^A-Za-z0-9_-]|^-", "_", charger)[:64]
    if plain == charger:
        return plain
    return f"{plain}~{hashlib.sha256(charger.encode()).hexdigest()[:12]}"


def _one_line(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
