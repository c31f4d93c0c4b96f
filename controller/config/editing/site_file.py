"""The site file on disk: one version of it, and its replacement by the next."""

import fcntl
import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from controller.config.editing.differences import same
from controller.config.editing.toml_layout import rewritten
from controller.config.loading import site_of
from controller.config.raw_tables import Data
from controller.imports.decoding import decode
from controller.imports.text import read_bytes
from controller.imports.toml import Document, parse_toml
from controller.model.errors import InputError
from controller.model.site import Site
from controller.texts import Text

ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
BOM, END_OF_FILE = "\ufeff", "\x1a"
TAG_KEY = os.urandom(16)
"""With a plain hash of the file, a short password could be guessed from the tag."""


class ConflictError(InputError):
    """The file, as it is now, does not allow the change."""


class StaleError(ConflictError):
    """The change was made for another version of the file."""

    def __init__(self, path: Path) -> None:
        sentence = Text(
            "The site file was changed meanwhile, so nothing was saved. Load the settings again."
        )
        super().__init__(str(path), "was changed meanwhile; read it again", sentence)


@dataclass(frozen=True)
class Version:
    path: Path
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "Version":
        return cls(path, read_bytes(path))

    @property
    def tag(self) -> str:
        return hashlib.blake2b(self.content, key=TAG_KEY, digest_size=12).hexdigest()

    @cached_property
    def data(self) -> Data:
        """Do not change it. Raises InputError if the file is not TOML."""
        return self._document().data

    def site(self, *, secrets: bool = True) -> Site:
        """Raises InputError, as a start would."""
        return site_of(self._document(), secrets=secrets)

    def holding(self, data: Data, *, at_end: bool = False) -> "Version":
        """With its comments, layout, line endings and encoding as they are. See `rewritten`."""
        if same(self.data, data):
            return self
        encoding, text = self._decoded()
        body = text.removeprefix(BOM).removesuffix(END_OF_FILE)
        newline = "\r" if "\r" in body and "\n" not in body else "\n"
        changed = rewritten(body.replace(newline, "\n"), data, at_end=at_end)
        text = text.replace(body, changed.replace("\n", newline), 1)
        # Windows-1252 lacks most letters, and some of its pairs would be read back as UTF-8.
        for each in (encoding, "utf-8"):
            with suppress(UnicodeError, InputError):
                if same((new := Version(self.path, text.encode(each))).data, data):
                    return new
        cause = Text("has a layout in which this cannot be changed; change it by hand")
        raise InputError(str(self.path), cause)

    def _document(self) -> Document:
        return parse_toml(self.path, decode(self.content, str(self.path)))

    def _decoded(self) -> tuple[str, str]:
        """The encoding, and the text with its own mark and line endings."""
        plain = decode(self.content, str(self.path))
        texts = ((each, self.content.decode(each, "replace")) for each in ENCODINGS)
        return next((each, text) for each, text in texts if _plain(text) == plain)


def _plain(text: str) -> str:
    text = text.removeprefix(BOM).removesuffix(END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def why_read_only(path: Path) -> Text | None:
    """A new version takes the old one's place and owner, so it needs the folder too."""
    target = path.resolve()
    if not target.exists():
        return None
    closed = [each for each in (target, target.parent) if not os.access(each, os.W_OK)]
    file = target.stat()
    if closed or os.geteuid() not in (0, file.st_uid):
        return Text(
            "fairamp may not write to {path}, so nothing can be saved here. Edit the site file by "
            "hand and reload it, or make fairamp's user the owner of the file and its folder, with "
            "the right to write.",
            path=str([*closed, target][0]),
        )
    if _is_shared_with_group(file) and not _may_give_group(file.st_gid, target.parent):
        group = str(file.st_gid)
        with suppress(KeyError):
            group = target.group()
        return Text(
            "{path} belongs to the group {group}, which fairamp is not in and would shut out, so "
            "nothing can be saved here. Give the file to fairamp's own group, or add fairamp's "
            "user to that one.",
            path=str(target),
            group=group,
        )
    return None


def _is_shared_with_group(file: os.stat_result) -> bool:
    """Whether its group has a right that others lack. Root needs none."""
    return bool(file.st_gid and file.st_mode >> 3 & ~file.st_mode & stat.S_IRWXO)


def _may_give_group(gid: int, folder: Path) -> bool:
    is_inherited = bool((own := folder.stat()).st_mode & stat.S_ISGID) and own.st_gid == gid
    return is_inherited or os.geteuid() == 0 or gid in (os.getegid(), *os.getgroups())


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps out other edits by the daemon or a command. An OSError within becomes an InputError."""
    try:
        with _opened(path.resolve().parent) as folder:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
    except OSError as error:
        cause = Text("cannot be written: {error}", error=error.strerror)
        raise InputError(str(path), cause, why_read_only(path)) from None


def replace(old: Version, new: Version) -> None:
    """Call it with the file locked. Raises StaleError if the file is no longer `old`."""
    target = old.path.resolve()
    # A rename would pass over a file that was made read-only on purpose.
    os.close(os.open(target, os.O_WRONLY))
    with written_beside(target, new.content) as draft:
        _take_permissions(draft, target)
        # An editor takes no lock, so look as late as possible.
        if target.read_bytes() != old.content:
            raise StaleError(old.path)
        draft.replace(target)


def _take_permissions(draft: Path, target: Path) -> None:
    """Or the service might no longer be able to read it."""
    old, new = target.stat(), draft.stat()
    keeps_group = _is_shared_with_group(old) or _may_give_group(old.st_gid, target.parent)
    owners = old.st_uid, old.st_gid if keeps_group else new.st_gid
    if owners != (new.st_uid, new.st_gid):
        os.chown(draft, *owners)
    shutil.copystat(target, draft)
    if not keeps_group:  # Its new group must gain nothing.
        draft.chmod(old.st_mode & ~stat.S_IRWXG | (old.st_mode & stat.S_IRWXO) << 3)
    draft.touch()


@contextmanager
def written_beside(path: Path, content: bytes) -> Iterator[Path]:
    """A private file on disk, for the block to rename. The rename is then made durable."""
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)
    with _opened(path.parent) as folder:
        os.fsync(folder)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
