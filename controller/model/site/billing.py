"""The site file's [billing] table."""

from datetime import date
from typing import Literal

from pydantic import Field

from controller.model.section import Section
from controller.model.site.prices import Period, PricesSection, Rate, Taxes

MOST_MONEY = 10**9
MOST_PRICE = 10_000
PowerSplit = Literal["energy", "equal", "none"]


class RateSection(Section):
    since: date | None = None
    """The rate applies from this day's local midnight until the next rate begins."""
    price: Rate | None = None
    """Without it, residents pay the supplier's price."""
    periods: tuple[Period, ...] = Field(alias="period", default=())

    def timetable(self, supplier: PricesSection | None) -> PricesSection:
        """Its own periods, or else the supplier's. The holidays are always the supplier's."""
        supplier = supplier or PricesSection()
        if not self.periods:
            return supplier
        return supplier.model_copy(update={"tariff": None, "periods": self.periods})


class BillingSection(Section):
    rates: tuple[RateSection, ...] = Field(alias="rate", default=())
    monthly_fee: float = Field(default=0, ge=0, le=MOST_MONEY)
    solar_price: float | None = Field(default=None, ge=0, le=MOST_PRICE)
    """The price of the building's own PV. By default it is the export price that is lost."""
    power_charge: float = Field(default=0, ge=0, le=MOST_MONEY)
    """What the garage's contracted power costs a month."""
    power_split: PowerSplit = "energy"
    taxes: Taxes = ()
    close_after_days: int | None = Field(default=None, ge=1, le=90)
    note: str | None = Field(default=None, max_length=1000)
    """Printed on each statement."""
