"""The messages of firmware updates and diagnostics, in each version of OCPP.

Plain 1.6 has its own two calls. A signed update is SignedUpdateFirmware there, from its security
extension, and has the shape that UpdateFirmware has in OCPP 2.
"""

from controller.chargers.ocpp.messages import lenient
from controller.chargers.ocpp.messages.dialect import Answer, Request, utc, without_empty
from controller.model.events import Outcome
from controller.model.orders import GetDiagnostics, UpdateFirmware
from controller.model.transfers import STEPS, Kind, TransferStatus

STEP_BY_WORD = {step.lower(): step for step in STEPS}
WITHOUT_STATUS = ("UpdateFirmware", "GetDiagnostics")
"""In OCPP 1.6, any reply to these but an error accepts them."""
OUTCOMES = {
    "acceptedcanceled": Outcome.ACCEPTED,
    "invalidcertificate": Outcome.REJECTED,
    "revokedcertificate": Outcome.REJECTED,
}


def firmware_status(payload: lenient.Fields) -> TransferStatus | None:
    return _status("firmware", payload)


def upload_status(payload: lenient.Fields) -> TransferStatus | None:
    return _status("diagnostics", payload)


def _status(kind: Kind, payload: lenient.Fields) -> TransferStatus | None:
    step = STEP_BY_WORD.get(lenient.word(payload.get("status")))
    request = lenient.within(payload.get("requestid"), 1, 2**31)
    return TransferStatus(kind, step, None if request is None else int(request)) if step else None


def update_firmware(version: str, order: UpdateFirmware, request: int, now: float) -> Request:
    # A charger whose clock is behind would wait for a time that is only just past.
    at = utc(now - 60 if order.at is None else order.at)
    if version == "1.6" and order.signature is None:
        payload = without_empty(location=order.url, retrieveDate=at, retries=order.retries)
        return Request("UpdateFirmware", payload)
    firmware = without_empty(
        location=order.url,
        retrieveDateTime=at,
        signingCertificate=order.certificate,
        signature=order.signature,
    )
    payload = without_empty(requestId=request, firmware=firmware, retries=order.retries)
    return Request("SignedUpdateFirmware" if version == "1.6" else "UpdateFirmware", payload)


def get_diagnostics(version: str, order: GetDiagnostics, request: int) -> Request:
    since, until = (None if each is None else utc(each) for each in (order.since, order.until))
    if version == "1.6":
        payload = without_empty(
            location=order.url, startTime=since, stopTime=until, retries=order.retries
        )
        return Request("GetDiagnostics", payload)
    log = without_empty(remoteLocation=order.url, oldestTimestamp=since, latestTimestamp=until)
    payload = without_empty(
        logType="DiagnosticsLog", requestId=request, log=log, retries=order.retries
    )
    return Request("GetLog", payload)


def file_of(answer: Answer) -> str | None:
    return lenient.text(answer.fields.get("filename"))


def understood(version: str, request: Request, answer: Answer) -> Answer:
    """These replies have words of their own, or none."""
    if outcome := OUTCOMES.get(answer.word.lower()):
        return answer._replace(outcome=outcome)
    if version != "1.6" or request.action not in WITHOUT_STATUS or answer.word or answer.is_error:
        return answer
    if request.action == "GetDiagnostics" and file_of(answer) is None:
        return answer._replace(outcome=Outcome.REJECTED, word="it has no diagnostics to give")
    return answer._replace(outcome=Outcome.ACCEPTED)
