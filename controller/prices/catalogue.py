"""Finds the publishers in `sources/`, and those that a site subscribes to."""

import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TypeVar

from pydantic import SecretStr

from controller.model.site import Site
from controller.model.site.prices import PricesSection
from controller.model.site.series_sources import PvSection
from controller.prices import sources
from controller.prices.publisher import PriceService, Publisher, PvService, Query, Service

S = TypeVar("S", bound=Service)


@dataclass(frozen=True)
class Subscription:
    """What one site fetches from one service."""

    name: str
    """The publisher's name, followed by the market's area if the site file gives one."""
    publisher: str
    service: Service
    queries: tuple[Query, ...]
    url: str | None
    token: SecretStr | None


@cache
def publishers() -> dict[str, Publisher]:
    """By name. Every file in `sources/` counts, so a new one needs no entry in any list."""
    files = pkgutil.iter_modules(sources.__path__, f"{sources.__name__}.")
    found: list[Publisher] = [import_module(file.name).PUBLISHER for file in files]
    return {publisher.name: publisher for publisher in found}


def services(kind: type[S]) -> dict[str, S]:
    """The services of one kind, by their publisher's name."""
    return {name: p.service for name, p in publishers().items() if isinstance(p.service, kind)}


def subscriptions_of(site: Site) -> dict[str, Subscription]:
    """By name. Raises InputError for an area that its service does not know.

    Supply points on the same market share one subscription, and the first token among them.
    """
    sections = [site.prices, *(circuit.prices for circuit in site.circuits)]
    found: dict[str, Subscription] = {}
    for prices in sorted(filter(None, sections), key=lambda each: (not each.token, not each.url)):
        if (name := prices.market) and name not in found:
            market = services(PriceService)[prices.source]
            queries = tuple(market.queries(prices, *_address_and_token(market, prices)))
            found[name] = Subscription(
                name, prices.source, market, queries, prices.url, prices.token
            )
    if (pv := site.pv) and (name := pv.source):
        forecaster = services(PvService)[name]
        queries = tuple(forecaster.queries(pv, *_address_and_token(forecaster, pv)))
        found[name] = Subscription(name, name, forecaster, queries, pv.url, pv.token)
    return found


def _address_and_token(service: Service, section: PricesSection | PvSection) -> tuple[str, str]:
    token = section.token.get_secret_value() if section.token else ""
    address = section.url or (token and service.address_with_token) or service.address
    return address.rstrip("/"), token
