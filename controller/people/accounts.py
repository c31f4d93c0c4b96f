"""Residents' links, the staff's keys and logins, and the audit log."""

import asyncio
import secrets
import socket
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from controller.config.editing.history import History
from controller.control.running import RunningEngine
from controller.model.errors import InputError
from controller.model.residents import Person, ResidentRegister, thing_of
from controller.model.section import EVERY_ADDRESS
from controller.model.site import Site
from controller.model.times import Clock
from controller.people import register_changes
from controller.people.keys import Keyring
from controller.people.preferences import PreferenceService
from controller.people.previews import Previews
from controller.people.registry import Registry
from controller.people.roles import ADMIN_TOKEN, Caller, StaffRole
from controller.people.store import audit
from controller.people.store.credentials import Credential
from controller.people.store.erasure import erase, tags_of
from controller.people.store.register import SessionFacts, session_facts
from controller.system.chores import Chores
from controller.texts import Text
from controller.texts.choice import Language

CHECK_S = 2
SWIPE_S = 3600
MOST_SWIPES = 20


Edit = Callable[[ResidentRegister], ResidentRegister]


class UnknownTag(NamedTuple):
    """A card that nobody holds was shown at a charger. A manager can then assign it."""

    tag: str
    charger: str
    at: float


class Accounts:
    """Every method that changes something may raise InputError."""

    def __init__(
        self,
        control: RunningEngine,
        clock: Clock,
        registry: Registry,
        preferences: PreferenceService,
        http_port: int,
    ) -> None:
        self._control = control
        self._registry = registry
        self._preferences = preferences
        self._http_port = http_port
        self._keys = Keyring(registry.records, clock)
        self._swipes: dict[str, UnknownTag] = {}
        self.sweepers: list[Callable[[], None]] = []
        """Each is called every few seconds and after each change, to drop what has ended."""
        self.previews = Previews(control, registry.now)

    async def start(self, chores: Chores) -> None:
        await self._keys.load()
        chores.every(CHECK_S, self.follow_time)

    @property
    def site(self) -> Site:
        """The site with the residents, tags and spaces that are in force now."""
        return self._control.site

    @property
    def register(self) -> ResidentRegister:
        return self._registry.register

    @property
    def filed(self) -> ResidentRegister:
        return self._registry.filed

    def now(self) -> float:
        return self._registry.now()

    async def follow_time(self) -> None:
        await self._registry.follow_time()
        now, register = self.now(), self.register
        ends = {each.guest: each.until for each in register.holdings if each.guest}
        ends |= {id: person.until for id, person in register.people.items()}
        await self._keys.drop(lambda c: c.kind == "link" and ends.get(c.holder, now) <= now)
        for sweep in self.sweepers:
            sweep()

    async def change(self, edit: Edit) -> None:
        await self._registry.change(edit)
        await self.follow_time()

    async def session(self, id: int) -> SessionFacts:
        """What decides the owner of a session, by the id under which it is listed."""
        if found := await self._registry.records.read(lambda store: session_facts(store.db, id)):
            return found
        raise InputError(
            "session", f"there is no session {id}", Text("There is no session {id}.", id=id)
        )

    async def set_language(self, resident: str, language: Language | None) -> None:
        await self.change(
            lambda r: register_changes.amended(
                r, replace(register_changes.person_in(r, resident), language=language)
            )
        )

    def check_erasable(self, resident: str) -> None:
        if register_changes.person_in(self.register, resident).until > self.now():
            raise InputError("resident", "has not moved out", Text("They have not moved out yet."))
        if resident in self.filed.people:
            raise InputError(
                "resident",
                "is still in the site file; take them out and reload",
                Text("They are still in the site file. Take them out of it, and reload it."),
            )

    async def erase(self, resident: str) -> str:
        """Erase a former resident, and return the pseudonym under which their bills stay."""
        pseudonym, tags = f"erased-{secrets.token_hex(4)}", tags_of(self.register, resident)

        def without(register: ResidentRegister) -> ResidentRegister:
            self.check_erasable(resident)
            return register_changes.erased(register, resident, pseudonym)

        without(self.register)  # A refusal comes before anything is forgotten.
        await asyncio.to_thread(History(self.site.site.state_dir).erase, resident)
        await self._registry.change(without, lambda b, old: erase(b, old, resident, pseudonym))
        self._preferences.forget(resident)
        self._swipes = {t: s for t, s in self._swipes.items() if thing_of("tag", t)[1] not in tags}
        await self.follow_time()
        return pseudonym

    def swipes(self) -> list[UnknownTag]:
        """Tags that nobody holds and that were shown lately, the latest first."""
        now = self.now()
        return [
            swipe
            for swipe in reversed(self._swipes.values())
            if now - swipe.at < SWIPE_S
            and not self.register.holder(thing_of("tag", swipe.tag), now)
        ]

    async def link(self, resident: str, origin: str | None = None) -> str:
        """Make a personal link, which ends the last one. `public_url` is preferred to `origin`."""
        if register_changes.person_in(self.register, resident).until <= self.now():
            raise InputError("resident", Text("{name!r} has moved out", name=resident))
        return await self._url(Credential("link", resident, "resident", None, self.now()), origin)

    async def guest_link(self, guest: str, origin: str | None) -> str:
        return await self._url(Credential("link", guest, "guest", None, self.now()), origin)

    async def _url(self, link: Credential, origin: str | None) -> str:
        token = await self._keys.issue(link, lambda each: each[:2] == link[:2])
        return f"{self.site.http.public_url or origin or self.origin}/r/{token}"

    @property
    def origin(self) -> str:
        """The address at which the pages are served."""
        http = self.site.http
        host = socket.gethostname() if http.host in EVERY_ADDRESS else http.host
        return http.public_url or f"http://{f'[{host}]' if ':' in host else host}:{self._http_port}"

    def links(self) -> dict[str, float]:
        """When each resident's link was made."""
        return {resident: each.made_at for resident, each in self._keys.listed("link").items()}

    def link_digest(self, resident: str) -> str | None:
        """It stands for their present link, and is None unless that link works now."""
        person = self.register.people.get(resident)
        return (
            self._keys.link_digest(resident) if person and person.lives_here(self.now()) else None
        )

    async def revoke(self, resident: str) -> None:
        register_changes.person_in(self.register, resident)
        await self._keys.revoke(lambda each: each[:2] == ("link", resident))

    def staff(self) -> list[tuple[Caller, float]]:
        return [(self._staff(each), each.made_at) for each in self._keys.listed("key").values()]

    def key_of(self, name: str) -> Credential | None:
        return self._keys.listed("key").get(name)

    async def staff_key(
        self, name: str, role: StaffRole, language: Language | None = None, token: str = ""
    ) -> str:
        """Make a new key, which ends that person's last key and its logins.

        `token` is for a key that was handed out before the daemon started.
        """
        if name == ADMIN_TOKEN:
            raise InputError("name", Text("{name!r} stands for the site file's token", name=name))
        key = Credential("key", name, role, language, self.now())
        return await self._keys.issue(key, lambda c: c.kind != "link" and c.holder == name, token)

    async def dismiss(self, name: str) -> None:
        if self.key_of(name) is None:
            raise InputError("name", Text("nobody of the staff is called {name!r}", name=name))
        await self._keys.revoke(lambda each: each.kind != "link" and each.holder == name)

    def awaited(self, token: str) -> Person | None:
        """The resident behind a link that does not work yet, since they have not moved in."""
        found = self._keys.find(token)
        person = self.register.people.get(found.holder) if found and found.kind == "link" else None
        return person if person and self.now() < person.since < person.until else None

    def bearer(self, token: str) -> Caller | None:
        """The caller behind a staff key or a resident's link."""
        found = self._keys.find(token)
        return self._caller(found) if found and found.kind != "login" else None

    def visitor(self, cookie: str) -> Caller | None:
        """The caller behind a cookie, which holds a login or a resident's link."""
        found = self._by_cookie(cookie)
        return self._caller(found) if found and found.kind != "key" else None

    async def log_in(self, caller: Caller) -> str:
        """Returns the cookie's value. A login made with the admin_token ends when that changes."""
        key = self.key_of(caller.name)
        login = Credential("login", caller.name, caller.role, key and key.language, self.now())
        return await self._keys.log_in(login, self._token if caller.name == ADMIN_TOKEN else "")

    async def log_out(self, cookie: str) -> None:
        login = self._by_cookie(cookie)
        await self._keys.drop(lambda each: each is login and each.kind == "login")

    def record(
        self, role: str, who: str, action: str, detail: str = "", resident: str | None = None
    ) -> None:
        self._registry.records.audit(role, who, action, detail, resident)

    async def audit(self, most: int, before: int | None) -> list[dict[str, Any]]:
        entries = await self._registry.records.read(lambda b: audit.newest(b.db, most, before))
        return [{"id": id, **entry._asdict()} for id, entry in entries.items()]

    @property
    def _token(self) -> str:
        token = self.site.http.admin_token
        return token.get_secret_value() if token else ""

    def _by_cookie(self, cookie: str) -> Credential | None:
        return self._keys.find(cookie) or self._keys.find(cookie, self._token)

    def _caller(self, credential: Credential) -> Caller | None:
        if credential.kind != "link":
            return self._staff(credential)
        if credential.role == "guest":
            held = self.register.passes(self.now()).get(credential.holder)
            language = self.site.site.language
            return Caller("guest", held.driver, held.resident, language) if held else None
        person = self.register.people.get(credential.holder)
        if person is None or not person.lives_here(self.now()):
            return None
        return Caller("resident", person.id, person.id, person.language or self.site.site.language)

    def _staff(self, credential: Credential) -> Caller:
        language = credential.language or self.site.site.language
        return Caller(credential.role, credential.holder, language=language)

    def note_swipe(self, charger: str, tag: str) -> None:
        if not tag:
            return
        if tag.isascii():
            # Chargers ignore the case, and cards and spreadsheets use capitals.
            tag = tag.upper()
        self._swipes.pop(tag, None)
        self._swipes[tag] = UnknownTag(tag, charger, self.now())
        if len(self._swipes) > MOST_SWIPES:
            del self._swipes[next(iter(self._swipes))]
