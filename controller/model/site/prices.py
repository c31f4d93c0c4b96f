"""The site file's tariffs."""

import re
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Discriminator, Field, SecretStr, Tag

from controller.model.section import Id, Section

DayKind = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"]
DAY_KINDS: tuple[DayKind, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday")
MONTHS = tuple(range(1, 13))
QUARTERS_A_DAY = 96
PVPC_SOURCES = ("esios", "redata")
"""These sources' prices include the tolls. All others give the spot price, without tolls."""

ONE, BY_PERIOD = UNION_TAGS = ("<one>", "<by period>")
_shape = Discriminator(lambda value: BY_PERIOD if isinstance(value, dict) else ONE)

Kw = Annotated[float, Field(gt=0)]
ContractedKw = (
    Annotated[Annotated[Kw, Tag(ONE)] | Annotated[dict[str, Kw], Tag(BY_PERIOD)], _shape] | None
)
"""One figure, or one for each of the tariff's power periods."""
Rate = Annotated[Annotated[float, Tag(ONE)] | Annotated[dict[str, float], Tag(BY_PERIOD)], _shape]
"""Per kWh: one figure, or one for each period."""


def quarters_of(hours: str) -> list[int]:
    """The quarter-hours of the day in a span such as "8-10" or "22:30-06:00"."""
    clock = r"\s*([0-9]{1,2})(?::(00|15|30|45))?\s*"
    if found := re.fullmatch(f"{clock}-{clock}", hours):
        first, last = (int(found[n]) * 4 + int(found[n + 1] or 0) // 15 for n in (1, 3))
        if first != last and first < QUARTERS_A_DAY >= last:
            end = last if last > first else last + QUARTERS_A_DAY
            return [quarter % QUARTERS_A_DAY for quarter in range(first, end)]
    raise ValueError(f'"{hours}" must be a span of quarter-hours, such as "8-10" or "22:30-06:00"')


def _hours(text: str) -> str:
    quarters_of(text)
    return text


def _holiday(text: str) -> str:
    if re.fullmatch(r"easter([+-][1-9][0-9]?)?", text):
        return text
    try:
        if re.fullmatch(r"([0-9]{4}-)?[0-9]{2}-[0-9]{2}", text):
            date.fromisoformat(text if text.count("-") == 2 else f"2000-{text}")
            return text
    except ValueError:
        pass
    raise ValueError(f'"{text}" must be a day such as "12-25", "2026-04-03" or "easter+1"')


def _tax(share: float) -> float:
    if not 0 <= share < 1:
        raise ValueError(f"must be a share, such as 0.21 for 21 %, not {share:g}")
    return share


Taxes = tuple[Annotated[float, AfterValidator(_tax)], ...]


class Window(Section):
    """Local times. A holiday counts as "holiday", and not as its weekday."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(default=MONTHS, min_length=1)
    days: tuple[DayKind, ...] = Field(default=DAY_KINDS, min_length=1)
    hours: tuple[Annotated[str, AfterValidator(_hours)], ...] = Field(
        default=("0-24",), min_length=1
    )


class Period(Window):
    name: Id


class Step(Section):
    from_kw: float = Field(ge=0)
    price: float = Field(ge=0)
    """The charge for the month."""


class PeakSection(Window):
    """A monthly charge on the mean of the highest imports within a window."""

    interval_minutes: Literal[15, 60]
    count: int = Field(default=1, ge=1, le=31)
    distinct_days: bool = True
    price_per_kw: float | None = Field(default=None, gt=0)
    steps: tuple[Step, ...] = ()
    min_kw: float = Field(default=0, ge=0)
    """The lowest peak that is billed."""
    expected_kw: float = Field(default=0, ge=0)
    """A peak that the month will reach anyway. It guides plans, and is not billed."""


class PricesSection(Section):
    source: str = "fixed"
    """Either "fixed", "series", or the name of a price service in `prices/sources/`."""
    token: SecretStr | None = None
    area: Id | None = None
    """A Spanish system, or ENTSO-E's bidding zone."""
    url: Id | None = None
    """It replaces the service's own address."""
    tariff: Literal["2.0TD", "3.0TD"] | None = None
    periods: tuple[Period, ...] = Field(alias="period", default=())
    """Each time belongs to the first period that includes it."""
    holidays: tuple[Annotated[str, AfterValidator(_holiday)], ...] = ()
    import_price: Rate | None = None
    """With a market as the source, it is used only until the market has given a price."""
    margin: float = 0
    tolls: Rate = 0
    taxes: Taxes = ()
    """Each tax is levied on the price including the taxes before it."""
    export_price: Rate | None = None
    export_margin: float | None = None
    export_taxes: Taxes | None = None
    surplus_cap: bool | None = None
    peaks: tuple[PeakSection, ...] = Field(alias="peak", default=())

    @property
    def market(self) -> str | None:
        """A name for the published prices that it needs; None if it needs no service."""
        if self.source in ("fixed", "series"):
            return None
        return f"{self.source} {self.area}" if self.area else self.source

    @property
    def caps_surplus(self) -> bool:
        """Whether a month's exports earn at most what its imported energy cost."""
        if self.surplus_cap is None:
            return self.tariff is not None or self.source in PVPC_SOURCES
        return self.surplus_cap
