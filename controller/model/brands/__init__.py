"""Makes of charger, as data. To add one, add an entry to `makes.py`."""

from collections.abc import Sequence

from controller.model.brands.brand import Brand
from controller.model.brands.makes import GENERIC, MAKES

__all__ = ["BRANDS", "GENERIC", "MAKES", "Brand", "brand_of"]

BRANDS = {brand.id: brand for brand in (*MAKES, GENERIC)}


def brand_of(named: str | None, boot: Sequence[str]) -> Brand:
    """`boot` is the vendor, model and firmware that it last gave, or empty if it never did."""
    if named or not boot:
        return BRANDS[named or GENERIC.id]
    return next((brand for brand in MAKES if brand.boot and brand.boot.fits(*boot)), GENERIC)
