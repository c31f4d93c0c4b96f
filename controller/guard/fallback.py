"""What each connector gets with the controller dead."""

from controller.domain.events import ConnectorId
from controller.domain.site import MIN_A
from controller.domain.wiring import Wiring
from controller.guard.pool import Claim
from controller.guard.share import share


def fallbacks_a(wiring: Wiring) -> dict[ConnectorId, int]:
    """Even shares that all fit at once beside the reserves.

    Where the minimum does not fit for all, connectors late in the site file get nothing.
    """
    claims = [
        Claim(outlet.id, wiring.footprint(outlet), MIN_A, wanted_a=outlet.max_a, keep_running=True)
        for outlet in wiring.outlets.values()
    ]
    return {id: amps for id, (amps, _) in share(claims, wiring.room_beside_reserves()).items()}
