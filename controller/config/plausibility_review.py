"""Warns of values that a site file may hold, but that look like a slip of the hand."""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from math import acos, cos, inf, radians, sin
from re import fullmatch

from controller.config.findings import Finding
from controller.model.site import Site
from controller.model.site.meters import HOST
from controller.model.site.prices import Rate
from controller.model.wiring import Wiring

PER_EURO = {"EUR": 1, "USD": 1, "GBP": 1, "CHF": 1, "PLN": 5, "DKK": 8, "NOK": 12, "SEK": 12}
"""Very roughly. Amounts in any other currency are not judged."""
MOST_EUR_PER_KWH, MOST_MONTHLY_FEE_EUR = 2, 150
LEAST_TAX, MOST_TAX = 0.004, 0.4
"""Spain's tax on electricity was 0.5 % for some years, and no VAT is over 27 %."""
MOST_CONTRACT_TO_FUSE = 2
EARTH_KM, NEAR_KM, FAR_KM = 6371, 1000, 4000

Place = tuple[float, float]
"""A latitude and a longitude, in degrees."""


def plausibility_warnings(wiring: Wiring) -> Iterator[Finding]:
    site = wiring.site
    for id, contracted in wiring.contracted.items():
        kw, fuse_kw = contracted.highest, wiring.circuits[id].limit_a * wiring.kw_per_a(id)
        if MOST_CONTRACT_TO_FUSE * fuse_kw < kw < inf:
            line = 'circuit "{circuit}" has {kw:g} kW contracted, on a fuse of {fuse_kw:.0f} kW'
            yield Finding("contract_beyond_fuse", line, circuit=id, kw=kw, fuse_kw=fuse_kw)
    yield from dict.fromkeys(_money_warnings(site))
    yield from _place_warnings(site)
    if site.mqtt and not HOST.fullmatch(site.mqtt.host):
        yield Finding("bad_host", "mqtt.host must be a name or an address alone, with no port")


def _money_warnings(site: Site) -> Iterator[Finding]:
    billing, currency = site.billing, site.site.currency
    rates: list[Rate | None] = [billing.solar_price, *(each.price for each in billing.rates)]
    taxes = list(billing.taxes)
    for own in filter(None, [site.prices, *(circuit.prices for circuit in site.circuits)]):
        rates += [own.import_price, own.margin, own.tolls, own.export_price, own.export_margin]
        taxes += [*own.taxes, *(own.export_taxes or ())]
    per_euro = PER_EURO.get(currency, inf)
    for rate in rates:
        price = max(rate.values() if isinstance(rate, dict) else [rate or 0], key=abs, default=0)
        if abs(price) > MOST_EUR_PER_KWH * per_euro:
            line = "a price of {price:g} {currency} for a kWh looks like cents, or one for a MWh"
            yield Finding("odd_price", line, price=price, currency=currency)
    if billing.monthly_fee > MOST_MONTHLY_FEE_EUR * per_euro:
        line = "a monthly_fee of {fee:g} {currency} for each resident looks like cents"
        yield Finding("odd_fee", line, fee=billing.monthly_fee, currency=currency)
    for share in taxes:
        if share and not LEAST_TAX <= share <= MOST_TAX:
            line = "a tax of {percent:g} % is unusual; 21 % is written 0.21"
            yield Finding("odd_tax", line, percent=100 * share)


def _place_warnings(site: Site) -> Iterator[Finding]:
    pv, zone = site.pv, site.site.timezone
    if not pv or pv.latitude is None or pv.longitude is None or not (city := _city_of(zone)):
        return
    given_km = _km(city, (pv.latitude, pv.longitude))
    if given_km > FAR_KM or given_km > NEAR_KM > _km(city, (pv.longitude, pv.latitude)):
        line = "the latitude and longitude of [pv] are far from {zone}; are they swapped?"
        yield Finding("odd_place", line, zone=zone)


@cache
def _city_of(zone: str) -> Place | None:
    """The time zone database gives each city as +DDMM+DDDMM, sometimes with seconds."""
    for line in files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines():
        found = fullmatch(r"\w+\t([+-]\d\d)\d+([+-]\d\d\d)\d+\t(\S+).*", line)
        if found and found[3] == zone:
            return float(found[1]), float(found[2])
    return None


def _km(one: Place, other: Place) -> float:
    a, b, apart = map(radians, (one[0], other[0], one[1] - other[1]))
    return EARTH_KM * acos(max(-1, min(1, sin(a) * sin(b) + cos(a) * cos(b) * cos(apart))))
