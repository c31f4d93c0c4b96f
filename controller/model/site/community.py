"""The site file's [community] table."""

from datetime import date, datetime, time, tzinfo
from pathlib import Path

import numpy as np
from pydantic import Field, PrivateAttr, field_validator

from controller.model.coefficients import Coefficients, cups_of, hour_numbers, year_of
from controller.model.section import Section
from controller.model.series import Floats
from controller.texts import Text


class AgreementSection(Section):
    """An agreement is a set of Spain's sharing coefficients. It holds until the next one, year
    after year."""

    file: Path
    """The official file of coefficients."""
    since: date | None = None
    """The day from which the distributor applies it. Without it, that is 1 January of the year in
    the file's name."""
    _coefficients: Coefficients | None = PrivateAttr(default=None)

    @property
    def first_day(self) -> date:
        return self.since or date(year_of(self.file.name) or 2000, 1, 1)

    @property
    def coefficients(self) -> Coefficients:
        assert self._coefficients is not None, "load_site reads them"
        return self._coefficients

    def take(self, coefficients: Coefficients) -> None:
        self._coefficients = coefficients


class CommunitySection(Section):
    loss_factor: float = Field(default=1, gt=0, le=1)
    """The share of each kWh sent through the pool that arrives."""
    cups: dict[str, str] = Field(default_factory=dict)
    """For each circuit's id, the CUPS under which the agreements name it."""
    agreements: tuple[AgreementSection, ...] = Field(alias="agreement", default=())
    """With any agreement, a plant is shared by coefficients and there is no pool."""

    @field_validator("cups")
    @classmethod
    def _are_codes(cls, given: dict[str, str]) -> dict[str, str]:
        for text in given.values():
            if cups_of(text) is None:
                raise ValueError(
                    Text('"{text}" is not a CUPS: ES, 16 digits, then 2 letters', text=text[:40])
                )
        return {circuit: cups_of(text) or "" for circuit, text in given.items()}

    @property
    def has_pool(self) -> bool:
        return not self.agreements

    def share(self, circuit: str, instants: Floats, zone: tzinfo) -> Floats:
        """A member's share of the plant's generation. An agreement holds until the next begins."""
        shares, hours = np.zeros(len(instants)), hour_numbers(instants, zone)
        for agreement in self.agreements:
            later = instants >= datetime.combine(agreement.first_day, time(), zone).timestamp()
            shares[later] = agreement.coefficients.share(self.cups[circuit], hours[later])
        return shares
