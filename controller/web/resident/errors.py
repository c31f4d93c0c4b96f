"""What the resident's routes need of the daemon, and how it refuses in the resident's language."""

from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import HTTPException, Request

from controller import texts
from controller.model.errors import InputError
from controller.people.resident_service import RefusedError, ResidentService
from controller.web.orders import STATUSES
from controller.web.resident.words import PART, Words, preferred_language

FIELDS = {
    *("aim", "safety_kwh", "safety_soc", "learn", "capacity_kwh", "kwh_per_km", "efficiency"),
    *("discharge", "floor_soc", "wear_per_kwh"),
}
"""Those with a label on the page."""


REFUSAL_STATUSES = {
    "charger": 403,
    "session": 404,
    "busy": 409,
    "tag": 409,
    "ledger": 503,
    **{verdict.value: status for verdict, status in STATUSES.items()},
}


def words_for(service: ResidentService, resident: str, request: Request) -> Words:
    """In the resident's choice of language, or else the browser's, or else the site's."""
    browsers = preferred_language(request.headers.get("Accept-Language", ""))
    language = service.person(resident)["language"] or browsers or service.site.site.language
    return Words(language, service.site, service.now())


@contextmanager
def explained(words: Words) -> Iterator[None]:
    """A refusal's `detail` becomes a sentence that a page can show as it is."""
    try:
        yield
    except RefusedError as error:
        raise HTTPException(REFUSAL_STATUSES[error.code], words(f"error_{error.code}")) from None
    except InputError as error:
        key, known = error.place.partition("[")[0], texts.texts(words.language, PART)
        if error.cause.startswith("unknown key"):
            key = ""  # The caller chose it, so it says nothing of what is wrong.
        if f"error_{key}" in known:
            said = words(f"error_{key}")
        elif key in FIELDS:
            said = words("error_value", field=words(key, currency=words.currency))
        else:
            said = f"{words('error')} ({error})"
        raise HTTPException(503 if key == "ledger" else 400, said) from None
