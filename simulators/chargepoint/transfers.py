"""A station's firmware updates and uploads of diagnostics. Nothing is really fetched or sent.

The address decides the outcome. With "missing" in it the download or the upload fails, and with
"corrupt" the installation does. Otherwise the new version is the file's name without its suffix.
"""

import math
from dataclasses import dataclass
from pathlib import PurePosixPath

from simulators.chargepoint.frames import Payload, instant
from simulators.chargepoint.station import Station

STEP_S = 2
FILE_NAME = "diagnostics.log"


@dataclass(slots=True)
class _Transfer:
    action: str
    """Of its notifications."""
    request: int | None
    statuses: list[str]
    """Those still to be told."""
    due: float
    version: str = ""


class Transfers:
    def __init__(self, station: Station, version: str | None) -> None:
        self.version = version
        self._station = station
        self._running: dict[str, _Transfer] = {}

    @property
    def due(self) -> float:
        return min((each.due for each in self._running.values()), default=math.inf)

    def update_16(self, request: Payload, now: float) -> Payload:
        self._update(
            "FirmwareStatusNotification", None, request["location"], request["retrieveDate"], now
        )
        return {}

    def update(
        self, request: Payload, now: float, action: str = "FirmwareStatusNotification"
    ) -> Payload:
        firmware = request["firmware"]
        certificate = firmware.get("signingCertificate")
        if certificate is not None and "BEGIN CERTIFICATE" not in certificate:
            return {"status": "InvalidCertificate"}
        status = self._acceptance("firmware")
        url, at = firmware["location"], firmware["retrieveDateTime"]
        statuses = self._update(action, request["requestId"], url, at, now)
        if certificate is not None and "Downloaded" in statuses:
            statuses.insert(statuses.index("Downloaded") + 1, "SignatureVerified")
        return {"status": status}

    def diagnostics_16(self, request: Payload, now: float) -> Payload:
        end = "UploadFailed" if "missing" in request["location"] else "Uploaded"
        action = "DiagnosticsStatusNotification"
        self._running["log"] = _Transfer(action, None, ["Uploading", end], now)
        return {"fileName": FILE_NAME}

    def log(self, request: Payload, now: float) -> Payload:
        end = "UploadFailure" if "missing" in request["log"]["remoteLocation"] else "Uploaded"
        status, action = self._acceptance("log"), "LogStatusNotification"
        self._running["log"] = _Transfer(action, request["requestId"], ["Uploading", end], now)
        return {"status": status, "filename": FILE_NAME}

    def take_due(self, now: float) -> list[tuple[str, Payload]]:
        """The notifications to send now. An installation waits for the last session to end."""
        calls = []
        in_use = any(each.transaction for each in self._station.connectors.values())
        for kind, each in list(self._running.items()):
            if each.due > now:
                continue
            each.due = now + STEP_S
            if not (each.statuses[0] == "Installing" and in_use):
                numbered = {} if each.request is None else {"requestId": each.request}
                calls.append((each.action, {"status": each.statuses.pop(0), **numbered}))
            if not each.statuses:
                del self._running[kind]
        return calls

    def told(self, payload: Payload, now: float) -> None:
        """Call with each call that was answered. It restarts once it has said that it installs."""
        update = self._running.get("firmware")
        if update and payload.get("status") == "Installing" and update.statuses == ["Installed"]:
            self.version = update.version
            self._station.reboot(now, reason="Reboot")

    def _acceptance(self, kind: str) -> str:
        return "AcceptedCanceled" if kind in self._running else "Accepted"

    def _update(self, action: str, request: int | None, url: str, at: str, now: float) -> list[str]:
        end = "InstallationFailed" if "corrupt" in url else "Installed"
        rest = ["DownloadFailed"] if "missing" in url else ["Downloaded", "Installing", end]
        due = now + max(0, instant(at) - self._station.clock.read(now))
        version = PurePosixPath(url.partition("?")[0]).stem[:50]
        self._running["firmware"] = _Transfer(action, request, ["Downloading", *rest], due, version)
        return self._running["firmware"].statuses
