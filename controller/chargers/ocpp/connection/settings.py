"""Reading and writing a charger's settings."""

import asyncio
import re
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress

from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Inventory, Request, Settings
from controller.chargers.ocpp.station.profile_sender import Ask
from controller.chargers.ocpp.station.state import StationState
from controller.model.events import Outcome

MAX_SETTINGS = 5000
MASK = "***"
_SECRET = re.compile(
    r"pass(?!ive)|pwd|secret|token|psk|credential|key(?!s|code)|pin(?!g)|id_?tag|tag_?id|rfid",
    re.IGNORECASE,
)
_USER_IN_URL = re.compile(r"(?<=://)[^/\s]*@")


def masked(settings: Settings) -> Settings:
    """Hides values by their key's name, since makers keep Wi-Fi keys, PINs and tags in settings."""
    return {
        key: value and (MASK if _SECRET.search(key) else _USER_IN_URL.sub(f"{MASK}@", value))
        for key, value in settings.items()
    }


class SettingsReader:
    def __init__(self, dialect: Dialect, reply_s: Callable[[], float]) -> None:
        self._dialect = dialect
        self._reply_s = reply_s
        self._inventories: dict[int, asyncio.Queue[Inventory]] = {}

    def take(self, part: Inventory) -> None:
        """Takes a part of a report. It is dropped if nobody waits for it."""
        if part.request in self._inventories:
            with suppress(asyncio.QueueFull):
                self._inventories[part.request].put_nowait(part)

    async def read(self, keys: Sequence[str], ask: Ask) -> tuple[Answer | None, Settings]:
        """Returns the last answer and all that was found. With no keys, it reads every setting."""
        if not keys and (inventory := await self._inventory(ask, full=False)):
            return inventory[0], inventory[1].values
        answer = await ask(self._dialect.get_settings(keys))
        if answer is None or answer.word.lower() in ("notimplemented", "notsupported"):
            return answer, {}
        found = self._dialect.settings(answer)
        if len(keys) > 1 and (found or answer.is_error):
            # A charger takes only so many keys at once, and drops or refuses the rest.
            heard = {key.lower() for key in found}
            for key in (key for key in keys if key.lower() not in heard):
                answer = await ask(self._dialect.get_settings([key]))
                if answer is None:
                    break
                found |= self._dialect.settings(answer)
        return answer, found

    async def read_capabilities(self, station: StationState, ask: Ask) -> bool:
        """Learns which profiles the charger can take. Returns False if it did not reply."""
        dialect = self._dialect
        keys = [key for key in dialect.keys if key and key not in dialect.keys_of_maxima]
        answer, found = await self.read(keys, ask)
        station.learn(self._abilities(found))
        return answer is not None

    async def read_maxima(self, station: StationState, ask: Ask) -> None:
        """A full inventory is long, so it is asked for only where a rota depends on it."""
        wanted = station.has_room_for_turns and station.most_profiles is None
        if wanted and (inventory := await self._inventory(ask, full=True)):
            abilities = self._abilities(inventory[1].maxima)
            keys = self._dialect.keys._asdict()
            maxima = self._dialect.keys_of_maxima
            station.learn({name: v for name, v in abilities.items() if keys[name] in maxima})
            if inventory[0] and inventory[1].values:
                station.note(states_no_most_profiles=station.maximum("profiles") is None)

    def _abilities(self, found: Settings) -> Settings:
        values = {key.lower(): value for key, value in found.items()}
        keys = self._dialect.keys._asdict().items()
        return {name: values[key.lower()] for name, key in keys if key.lower() in values}

    async def _inventory(self, ask: Ask, *, full: bool) -> tuple[Answer | None, Inventory] | None:
        """Returns None if this version of OCPP has no inventories."""
        number = secrets.randbelow(2**31)
        request = self._dialect.get_base_report(number, full=full)
        if request is None:
            return None
        self._inventories[number] = asyncio.Queue(MAX_SETTINGS)
        whole = Inventory(number, {}, {}, is_last=True)
        try:
            return await self._collect(request, ask, self._inventories[number], whole), whole
        finally:
            del self._inventories[number]

    async def _collect(
        self, request: Request, ask: Ask, parts: asyncio.Queue[Inventory], whole: Inventory
    ) -> Answer | None:
        answer = await ask(request)
        if answer is None or answer.outcome is not Outcome.ACCEPTED:
            return answer
        with suppress(TimeoutError):
            for _ in range(MAX_SETTINGS):
                part = await asyncio.wait_for(parts.get(), self._reply_s())
                whole.values.update(part.values)
                whole.maxima.update(part.maxima)
                if part.is_last or len(whole.values) + len(whole.maxima) > 2 * MAX_SETTINGS:
                    return answer
        return None
