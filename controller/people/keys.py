"""Residents' links, the staff's keys, and logins.

Each is random and far too long to guess, so storing a plain SHA-256 of it is safe.
"""

import asyncio
import hashlib
import secrets
from collections.abc import Callable

from controller.model.times import Clock
from controller.people.roles import LOGIN_S
from controller.people.store.credentials import Credential, read_credentials, store_credentials
from controller.people.writer import PeopleWriter

LOGINS_EACH = 20
TOKEN_BYTES = 24

Choice = Callable[[Credential], bool]


def fresh_token() -> str:
    return secrets.token_urlsafe(TOKEN_BYTES)


def _digest(token: str, salt: str) -> str:
    return hashlib.sha256(f"{token}\0{salt}".encode(errors="replace")).hexdigest()


class Keyring:
    def __init__(self, records: PeopleWriter, clock: Clock) -> None:
        self._records = records
        self._clock = clock
        self._known: dict[str, Credential] = {}
        self._links: dict[str, str] = {}
        self._lock = asyncio.Lock()

    async def load(self) -> None:
        self._keep(await self._records.read(lambda store: read_credentials(store.db)))

    def find(self, token: str, salt: str = "") -> Credential | None:
        found = self._known.get(_digest(token, salt))
        is_old = found and found.kind == "login" and self._clock.now() - found.made_at > LOGIN_S
        return None if is_old else found

    def listed(self, kind: str) -> dict[str, Credential]:
        """The credentials of one kind, by holder."""
        return {each.holder: each for each in self._known.values() if each.kind == kind}

    def link_digest(self, holder: str) -> str | None:
        return self._links.get(holder)

    async def issue(self, credential: Credential, instead_of: Choice, token: str = "") -> str:
        """Returns a new token, and revokes those chosen by `instead_of`. Raises InputError."""
        token = token or fresh_token()
        await asyncio.shield(self._replace(instead_of, {_digest(token, ""): credential}))
        return token

    async def revoke(self, choice: Choice) -> None:
        """Raises InputError."""
        if any(map(choice, self._known.values())):
            await asyncio.shield(self._replace(choice, {}))

    async def log_in(self, login: Credential, salt: str) -> str:
        """Returns a token that is valid only while `find` is given the same salt.

        It does not wait for the ledger, so that staff can still sign in when the disk is full.
        """
        token = fresh_token()
        async with self._lock:
            own = [key for key, each in self._known.items() if each[:2] == login[:2]]
            for digest in own[: 1 - LOGINS_EACH]:
                del self._known[digest]
            self._known[_digest(token, salt)] = login
            self._store_soon()
        return token

    async def drop(self, choice: Choice) -> None:
        """Forget credentials at once, even if the change cannot be stored."""
        async with self._lock:
            kept = self._without(choice)
            if len(kept) != len(self._known):
                self._keep(kept)
                self._store_soon()

    async def _replace(self, old: Choice, new: dict[str, Credential]) -> None:
        async with self._lock:
            known = self._without(old) | new
            await self._records.store(lambda store: store_credentials(store.db, known))
            self._keep(known)

    def _keep(self, known: dict[str, Credential]) -> None:
        self._known = known
        self._links = {each.holder: digest for digest, each in known.items() if each.kind == "link"}

    def _without(self, choice: Choice) -> dict[str, Credential]:
        return {digest: each for digest, each in self._known.items() if not choice(each)}

    def _store_soon(self) -> None:
        known = dict(self._known)
        self._records.store_soon(lambda store: store_credentials(store.db, known), "credentials")
