"""Sends through Apprise. It blocks and is large, so the daemon runs it in a process apart."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

AT_ONCE = 8


@dataclass(frozen=True, slots=True)
class Notification:
    url: str = field(repr=False)
    title: str
    body: str
    kind: str
    """Apprise's type of message: info, success or warning."""


def deliver(letters: list[Notification]) -> list[str | None]:
    """Returns the cause of failure for each. Apprise's own errors can hold the URL, and are
    dropped.
    """
    import apprise

    def send(letter: Notification, service: apprise.Apprise) -> str | None:
        if not len(service):
            return "Apprise does not understand its url"
        sent = service.notify(
            letter.body, letter.title, letter.kind, body_format=apprise.NotifyFormat.TEXT
        )
        return None if sent else "the service could not be reached, or refused the message"

    asset = apprise.AppriseAsset(
        app_id="fairamp", app_desc="fairamp", image_url_mask="", image_url_logo=""
    )
    services = [apprise.Apprise(letter.url, asset=asset) for letter in letters]
    with ThreadPoolExecutor(AT_ONCE) as pool:
        return list(pool.map(send, letters, services))
