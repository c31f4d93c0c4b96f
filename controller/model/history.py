"""Records of the past, from which habits and forecasts are learnt."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class PastSession:
    resident: str
    start: float
    end: float
    energy_kwh: float
    cut_short: bool = False
    """The car would have taken more, so its energy is only a lower bound of its need."""
    id: int = 0


@dataclass(frozen=True, slots=True)
class Quarter:
    """A supply point's means over one quarter-hour."""

    circuit: str
    start: float
    import_kw: float
    export_kw: float
    charging_kw: float
    """The cars' net power."""
    pv_kw: float | None
    metered: bool
    """False where the building's share is only assumed."""
    import_price: float = 0
    export_price: float = 0
    credit_price: float = 0
    """The part of the import price that a surplus may be set against."""
    battery_kw: float = 0
    """The batteries' net power."""
    missing_s: float = 0
    """For this long fairamp was not running. The means are those of the rest."""

    @property
    def building_kw(self) -> float:
        """The load less the PV."""
        return self.import_kw - self.export_kw - self.charging_kw - self.battery_kw
