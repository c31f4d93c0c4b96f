"""What the resident's routes need of the daemon, and how it refuses in the resident's language."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from fastapi import HTTPException, Request

from controller import texts
from controller.model.errors import InputError
from controller.model.json_fields import Fields
from controller.model.residents import Language
from controller.model.site import Site
from controller.web.orders import Json
from controller.web.resident.words import PART, Words, preferred_language

FIELDS = {
    *("aim", "safety_kwh", "safety_soc", "learn", "capacity_kwh", "kwh_per_km", "efficiency"),
    *("discharge", "floor_soc", "wear_per_kwh"),
}
"""Those with a label on the page."""


class RefusedError(Exception):
    def __init__(self, code: str, status: int) -> None:
        super().__init__(code)
        self.code, self.status = code, status


class Desk(Protocol):
    """Each method acts only on what is the resident's. They raise RefusedError or InputError."""

    @property
    def site(self) -> Site: ...

    def now(self) -> float: ...

    def person(self, resident: str) -> Json: ...

    async def overview(self, resident: str) -> Json: ...

    async def set_language(self, resident: str, language: Language | None) -> None: ...

    async def prefer(self, resident: str, fields: Fields) -> Json: ...

    async def amend(self, resident: str, session: int, fields: Fields | None) -> Json: ...

    async def start(self, resident: str, charger: str, connector: int | None) -> None: ...

    async def stop(self, resident: str, session: int) -> None: ...

    async def sessions(
        self, resident: str, skip: int = 0, most: int | None = None
    ) -> list[Json]: ...

    async def statements(self, resident: str) -> list[Json]: ...

    async def export(self, resident: str) -> bytes: ...


def words_for(desk: Desk, resident: str, request: Request) -> Words:
    """In the resident's choice of language, or else the browser's, or else the site's."""
    browsers = preferred_language(request.headers.get("Accept-Language", ""))
    language = desk.person(resident)["language"] or browsers or desk.site.site.language
    return Words(language, desk.site, desk.now())


@contextmanager
def explained(words: Words) -> Iterator[None]:
    """A refusal's `detail` becomes a sentence that a page can show as it is."""
    try:
        yield
    except RefusedError as error:
        raise HTTPException(error.status, words(f"error_{error.code}")) from None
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
