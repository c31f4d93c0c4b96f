"""Exact decimals, held as whole numbers: a price in millionths times watt-hours is billionths."""

from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import TypeVar

K = TypeVar("K")
MILLION = 10**6
CENT = 10**7
"""In billionths."""


def scaled(figure: float | Decimal, places: int) -> int:
    """The figure as it was written, and not as binary holds it."""
    return int(Decimal(str(figure)).scaleb(places).to_integral_value(ROUND_HALF_UP))


def divided(top: int, bottom: int) -> int:
    """Halves go away from zero, so that a refund mirrors its charge. `bottom` is positive."""
    whole = (2 * abs(top) + bottom) // (2 * bottom)
    return whole if top >= 0 else -whole


def cents(billionths: int) -> int:
    return divided(billionths, CENT)


def shares(total: int, weights: Mapping[K, int]) -> dict[K, int]:
    """Whole parts that add up to the total. The largest remainders get what is left over."""
    whole = sum(weights.values())
    parts = {key: divmod(abs(total) * weight, whole) for key, weight in weights.items()}
    left = abs(total) - sum(part for part, _ in parts.values())
    lucky = set(sorted(parts, key=lambda key: (-parts[key][1], str(key)))[:left])
    sign = 1 if total >= 0 else -1
    return {key: sign * (part + (key in lucky)) for key, (part, _) in parts.items()}


def fixed(figure: float, places: int = 2) -> Decimal:
    """A figure of a bill's JSON, exact again and with all its places."""
    return Decimal(scaled(figure, places)).scaleb(-places)
