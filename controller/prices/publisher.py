"""What a file in `sources/` says about one publisher of prices or of PV forecasts.

Each of those files ends with a `PUBLISHER`. It names the formats that the publisher writes, so
that its files and replies are recognised by their content. If fairamp can also fetch from the
publisher, it names a service: where to ask, how often, and how to build each request.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from typing import Any, Literal

from controller.imports.options import Options
from controller.imports.steps import MADRID
from controller.model.site.prices import PricesSection
from controller.model.site.series_sources import PvSection
from controller.model.times import HOUR_S
from controller.prices.formats.parsed import Parsed

MARKET_ZONE = MADRID
"""The coupled European markets share one delivery day, in central European time."""

Reader = Callable[[Any, str, Options], Parsed]
"""Takes a JSON document or a text, and the place to name in errors.

It may trust the shape of its input: the caller turns a KeyError or a ValueError into an InputError.
"""


@dataclass(frozen=True, repr=False)
class Request:
    """One HTTP GET. It has no repr, because it may hold a token."""

    url: str
    query: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Query:
    """One series to fetch. Queries for the same column, such as two roofs, are added up."""

    name: str
    """The series is cached under this name, so it must hold all that decides the values."""
    column: str
    options: Options
    requests: Callable[[date], Sequence[Request]] = field(compare=False, repr=False)
    """The requests for one day. Each is tried only if the one before it found nothing."""


@dataclass(frozen=True, kw_only=True)
class Service:
    address: str
    address_with_token: str | None = None
    """For a service whose paying customers use another host."""
    token: Literal["unused", "optional", "required"] = "unused"
    calls: int = 120
    """At most this many calls are made in `window_s`."""
    window_s: float = HOUR_S
    absent_status: int | None = None
    """The HTTP status by which it says that it has nothing for a day."""
    serves_files: bool = False
    """It answers with a web page when the file that was asked for does not exist."""
    ban_s: float = 600
    """The least time to wait after HTTP 429."""
    day_spent: bytes = b""
    """The text in a 429 reply which says that the quota of the UTC day is used up."""
    busy_s: float = 0
    """How long after each full hour it asks not to be called."""
    needs_pvlib: bool = False
    """Its replies are read in a subprocess, so that the daemon never loads that large library."""


@dataclass(frozen=True, kw_only=True)
class PriceService(Service):
    """It is asked once for each market day."""

    publishes: time
    """When tomorrow's prices come out, in MARKET_ZONE."""
    queries: Callable[[PricesSection, str, str], Sequence[Query]]
    """Takes the site file's table, the base address and the token, which may be empty."""
    area_hint: str | None = None
    """If the site file must name an area, this tells the installer what to write."""
    refuse_area: Callable[[str], str | None] = lambda _: None
    """Says why an area cannot be served, or returns None if it can."""


@dataclass(frozen=True, kw_only=True)
class PvService(Service):
    """It is asked again and again, as often as its quota allows, and at most once an hour."""

    queries: Callable[[PvSection, str, str], Sequence[Query]]
    """Takes the site file's table, the base address and the token, which may be empty."""
    keys: tuple[str, ...] = ("latitude", "longitude", "panels")
    """The keys of [pv] that it needs."""


@dataclass(frozen=True)
class Publisher:
    name: str
    """As `source` in the site file spells it."""
    title: str
    """As the publisher spells it."""
    json_formats: Mapping[str, Reader] = field(default_factory=dict)
    """By a top-level key that marks a JSON document as this publisher's."""
    text_formats: Mapping[str, Reader] = field(default_factory=dict)
    """By a regular expression that matches the start of the text."""
    raise_if_error: Callable[[dict[str, Any], str], None] = lambda document, place: None
    """Raises ErrorReply if a JSON document has the shape of this publisher's error replies."""
    service: PriceService | PvService | None = None
