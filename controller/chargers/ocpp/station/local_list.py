"""The list of tags that a charger keeps, so that residents can start while we are down."""

import hashlib
import json
from functools import lru_cache
from itertools import chain
from operator import attrgetter

import structlog

from controller.chargers.ocpp.messages import lenient
from controller.chargers.ocpp.messages.dialect import Answer, Dialect
from controller.chargers.ocpp.station.profile_installer import Ask
from controller.chargers.ocpp.station.state import StationState
from controller.model.events import Outcome
from controller.model.site import Site

USUAL_TAGS_PER_CALL = 20
"""This is assumed for a charger that does not report its own limit."""
MAX_VERSION = 30_000
"""Some chargers keep the version in 16 bits."""

Tags = tuple[str, ...]

log = structlog.get_logger()


def tags_of(site: Site) -> Tags:
    return _trimmed(tuple(chain.from_iterable(map(attrgetter("tags"), site.residents))))


@lru_cache(maxsize=1)
def _trimmed(tags: Tags) -> Tags:
    """This and the other caches let all chargers share one list while they wait their turn."""
    return tuple(tag.strip() for tag in tags)


@lru_cache(maxsize=4)
def _no_longer_than(length: int, tags: Tags) -> Tags:
    return tuple(tag for tag in tags if len(tag) <= length)


async def sync(station: StationState, dialect: Dialect, ask: Ask, site: Site) -> None:
    """Send the list only if ours has changed, or the charger's is not the one that we sent."""
    tags = tags_of(site) if site.ocpp.local_tags else ()
    notes = station.notes
    if not tags and not notes.tags_digest:
        return
    answer = await ask(dialect.get_local_list_version())
    if answer is None or answer.outcome is Outcome.REJECTED:
        return
    held = lenient.number(answer.fields.get("listversion", answer.fields.get("versionnumber")))
    unchanged = notes.tags_digest == _digest(tags) and held in (None, notes.tags_version)
    # A charger without a list answers -1, and so do some whose list is only switched off.
    if not unchanged:
        await send(station, dialect, ask, tags, held)


async def send(
    station: StationState,
    dialect: Dialect,
    ask: Ask,
    tags: Tags,
    held: float | None = None,
) -> Answer | None:
    """`held` is the version of the charger's present list."""
    for switch in dialect.offline_switches if tags else ():
        if await ask(dialect.change_setting(switch, "true")) is None:
            return None
    within_length = _no_longer_than(dialect.max_tag_length, tags)[: station.maximum("tags")]
    if left_out := len(tags) - len(within_length):
        log.warning("tags do not fit the local list", charger=station.charger.id, count=left_out)
    version = max(station.notes.tags_version, int(held or 0))
    version = version if version < MAX_VERSION else 0
    size = station.maximum("tags_per_call") or USUAL_TAGS_PER_CALL
    answer = None
    for first in range(0, len(within_length) or 1, size):
        version += 1
        chunk = list(within_length[first : first + size])
        answer = await ask(dialect.send_local_list(chunk, version, replace=first == 0))
        if answer is None or answer.outcome is not Outcome.ACCEPTED:
            cause = answer.word if answer else "no reply"
            log.warning("local list not accepted", charger=station.charger.id, cause=cause)
            return answer
    station.notes.tags_digest, station.notes.tags_version = _digest(tags), version
    station.save()
    return answer


@lru_cache(maxsize=1)
def _digest(tags: Tags) -> str:
    """The digest is cut short, so that no tag can be worked out from it."""
    return hashlib.sha256(json.dumps(tags).encode()).hexdigest()[:6] if tags else ""
