"""Exact money, held as whole numbers so that no cent is lost to floating point.

A price is in millionths per kWh and energy is in watt-hours, so their product is in billionths.
"""

from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import TypeVar

K = TypeVar("K")
MILLION = 10**6
CENT = 10**7
"""One cent, in billionths."""


def scaled(figure: float | Decimal, places: int) -> int:
    """The figure times 10 ** places. It is rounded as written in decimal, not as held in binary."""
    return int(Decimal(str(figure)).scaleb(places).to_integral_value(ROUND_HALF_UP))


def divided(top: int, bottom: int) -> int:
    """Divide and round. `bottom` must be positive.

    Halves round away from zero, so that a refund is exactly as large as the charge that it undoes.
    """
    whole = (2 * abs(top) + bottom) // (2 * bottom)
    return whole if top >= 0 else -whole


def cents(billionths: int) -> int:
    return divided(billionths, CENT)


def shares(total: int, weights: Mapping[K, int]) -> dict[K, int]:
    """Split a total by weight into whole parts. The largest remainders get what is left over."""
    whole = sum(weights.values())
    parts = {key: divmod(abs(total) * weight, whole) for key, weight in weights.items()}
    left = abs(total) - sum(part for part, _ in parts.values())
    lucky = set(sorted(parts, key=lambda key: (-parts[key][1], str(key)))[:left])
    sign = 1 if total >= 0 else -1
    return {key: sign * (part + (key in lucky)) for key, (part, _) in parts.items()}


def fixed(figure: float, places: int = 2) -> Decimal:
    """Turn a figure from a bill's JSON back into an exact decimal with all its places."""
    return Decimal(scaled(figure, places)).scaleb(-places)
