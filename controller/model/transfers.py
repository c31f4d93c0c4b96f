"""A firmware update or an upload of diagnostics, as far as its charger has told of it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal
from urllib.parse import urlsplit

from controller.model.errors import InputError
from controller.texts import N_, Text

Kind = Literal["firmware", "diagnostics"]
SCHEMES = ("https", "http", "ftps", "ftp", "sftp")
LONGEST_URL = 512


class State(StrEnum):
    """The values are public."""

    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    UNKNOWN = "unknown"


ASKED, UNANSWERED, NEW_VERSION, IDLE = "Asked", "Unanswered", "NewVersion", "Idle"
_UPLOAD_FAILED = State.FAILED, N_("The upload failed. Check that the charger can write there.")
STEPS: dict[str, tuple[State, str]] = {
    # These three are fairamp's own, and the rest are OCPP's.
    ASKED: (State.WAITING, N_("The charger has taken the order.")),
    UNANSWERED: (State.WAITING, N_("The charger did not confirm the order. It may still obey.")),
    NEW_VERSION: (State.DONE, N_("It has restarted with another version of its firmware.")),
    IDLE: (State.UNKNOWN, N_("It has stopped without saying how this ended.")),
    "DownloadScheduled": (State.WAITING, N_("It waits for the time of the download.")),
    "Downloading": (State.RUNNING, N_("It is downloading the firmware.")),
    "DownloadPaused": (State.RUNNING, N_("It has paused the download.")),
    "Downloaded": (State.RUNNING, N_("It has the file, and may wait for its sessions to end.")),
    "SignatureVerified": (State.RUNNING, N_("It has verified the signature.")),
    "InstallScheduled": (State.RUNNING, N_("It waits for the time of the installation.")),
    "Installing": (State.RUNNING, N_("It is installing the firmware.")),
    "InstallRebooting": (State.RUNNING, N_("It is restarting.")),
    "Installed": (State.DONE, N_("It says that the firmware is installed.")),
    "DownloadFailed": (
        State.FAILED,
        N_("The download failed. Check that the charger can reach that address."),
    ),
    "InvalidSignature": (State.FAILED, N_("The signature does not match the file.")),
    "InstallationFailed": (State.FAILED, N_("The installation failed.")),
    "InstallVerificationFailed": (State.FAILED, N_("The file did not pass the charger's check.")),
    "Uploading": (State.RUNNING, N_("It is uploading its diagnostics.")),
    "Uploaded": (State.DONE, N_("It has uploaded its diagnostics.")),
    "UploadFailed": _UPLOAD_FAILED,
    "UploadFailure": _UPLOAD_FAILED,
    "PermissionDenied": (State.FAILED, N_("The server refused its user name or password.")),
    "BadMessage": (State.FAILED, N_("The server did not understand the upload.")),
    "NotSupportedOperation": (State.FAILED, N_("The server takes no upload of that kind.")),
}


@dataclass(frozen=True, slots=True)
class TransferStatus:
    kind: Kind
    step: str
    """A key of STEPS."""
    request: int | None
    """The order that it is about. Plain OCPP 1.6 does not say."""


def checked_url(typed: str) -> str:
    """Raises InputError, which never repeats the address, since it may hold a password."""
    url = typed.strip()
    try:
        parts = urlsplit(url)
        is_whole = parts.scheme in SCHEMES and parts.hostname and parts.port != 0
    except ValueError:
        is_whole = False
    if not is_whole:
        cause = Text("the address needs a host, after one of {schemes}", schemes=_listed())
        raise InputError("url", cause)
    if len(url) > LONGEST_URL or not all("!" <= each <= "~" for each in url):
        cause = Text(
            "the address may have {n} characters, with spaces and accents percent-encoded",
            n=LONGEST_URL,
        )
        raise InputError("url", cause)
    return url


def without_secrets(url: str) -> str:
    """A user and a password come before the host, and a signed link's key comes in the query."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _listed() -> str:
    return ", ".join(f"{scheme}://" for scheme in SCHEMES)
