"""The site file's tariffs."""

from typing import Annotated, Literal

from pydantic import Field

from controller.domain.section import Section

Kw = Annotated[float, Field(gt=0)]
ContractedKw = Kw | dict[str, Kw] | None
"""One figure, or one for each of the tariff's power periods."""


class PricesSection(Section):
    source: Literal["fixed"] = "fixed"
    import_price: float
    export_price: float = 0
