"""Tries a folder for the backups, and finds the disks that could hold one. All of it blocks."""

import errno
import re
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from controller.ledger.files import Folders, draft_in, sync
from controller.model.json_fields import Json
from controller.texts import Text
from controller.trials.remarks import remark

MOUNTS = Path("/proc/self/mountinfo")
SYS = Path("/sys")
OFFERED_UNDER = (Path("/mnt"), Path("/media"))
"""The service's sandbox lets it write only there, beside its own folders."""
IN_MEMORY = ("tmpfs", "ramfs", "devtmpfs")
FOLDER_NAME = "fairamp"


class Mount(NamedTuple):
    kind: str
    disks: frozenset[str]
    """The physical disks beneath it, or else its source, such as a network share."""


def unwritable() -> Json:
    """One answer for every cause, so that it does not tell which of the machine's paths exist."""
    return remark(
        "bad",
        Text("fairamp cannot keep its backups in this folder."),
        Text(
            "Mount the disk under /mnt or /media, and give fairamp an empty folder on it, for "
            "example with: install -d -o fairamp -g fairamp /mnt/usb/fairamp"
        ),
    )


def try_place(folders: Folders, copies: int) -> Json:
    """Write a file of a new name there, and leave nothing behind."""
    folder = folders.backups
    try:
        with ExitStack() as tidy:
            if not folder.exists():
                folder.mkdir(mode=0o750)
                tidy.callback(folder.rmdir)
            draft = tidy.enter_context(draft_in(folder))
            draft.write_bytes(bytes(4096))
            sync(draft)
            free = shutil.disk_usage(folder).free
    except OSError as error:
        full = remark("bad", Text("That disk is full."), Text("Make room, or use another disk."))
        said = full if error.errno in (errno.ENOSPC, errno.EDQUOT) else unwritable()
        return {"writable": False, "remarks": [said]}
    mounts = _mounts()
    own, there = _mount_of(folders.state, mounts), _mount_of(folder, mounts)
    is_other = there.kind not in IN_MEMORY and not own.disks & there.disks
    advice = Text("Choose a folder on a second disk, or download a backup now and then.")
    if there.kind in IN_MEMORY:
        text = Text("This folder is in the computer's memory, and is emptied at each start.")
        remarks = [remark("bad", text, advice)]
    elif is_other:
        remarks = [remark("good", Text("This folder can be written, and is on another disk."))]
    else:
        text = Text(
            "This folder can be written, but it is on the ledger's own disk. If that disk fails, "
            "the backups are lost with it."
        )
        remarks = [remark("warn", text, advice)]
    if folders.ledger.exists() and free < copies * folders.ledger.stat().st_size:
        text = Text("That disk may be too small for all the backups that are kept.")
        remarks.append(remark("warn", text, Text("Make room, or use another disk.")))
    return {"writable": True, "other_disk": is_other, "free_bytes": free, "remarks": remarks}


def other_disks(state_dir: Path) -> list[Json]:
    mounts = _mounts()
    own, found = _mount_of(state_dir, mounts), []
    for point, mount in mounts.items():
        is_offered = any(map(point.is_relative_to, OFFERED_UNDER))
        if is_offered and mount.kind not in (*IN_MEMORY, "autofs") and not own.disks & mount.disks:
            try:
                free = shutil.disk_usage(point).free
            except OSError:
                continue
            found.append({"folder": str(point / FOLDER_NAME), "free_bytes": free})
    return found


def _mounts() -> dict[Path, Mount]:
    """By mount point. A later one hides an earlier one there."""
    found = {}
    for line in MOUNTS.read_text(encoding="utf-8", errors="replace").splitlines():
        before, _, after = line.partition(" - ")
        _, _, number, _, point = before.split(" ")[:5]
        kind, source = after.split(" ")[:2]
        path = Path(re.sub(r"\\(\d{3})", lambda octal: chr(int(octal[1], 8)), point))
        found[path] = Mount(kind, _disks(number, source))
    return found


def _mount_of(path: Path, mounts: dict[Path, Mount]) -> Mount:
    path = path.resolve()
    unknown = Mount("", frozenset("/"))  # A chroot need not list its own root.
    return next((mounts[each] for each in (path, *path.parents) if each in mounts), unknown)


def _disks(number: str, source: str) -> frozenset[str]:
    # Btrfs gives a number of its own, and a Raspberry Pi calls its root /dev/root.
    by_number = SYS / "dev/block" / number
    by_name = SYS / "class/block" / Path(source).resolve().name
    device = next((each for each in (by_number, by_name) if each.exists()), None)
    return frozenset(_beneath(device) if device and source else [source])


def _beneath(device: Path) -> list[str]:
    """Two partitions of one memory card, or two volumes on it, fail together."""
    device = device.resolve()
    if (device / "partition").exists():
        device = device.parent
    return [disk for each in device.glob("slaves/*") for disk in _beneath(each)] or [device.name]
