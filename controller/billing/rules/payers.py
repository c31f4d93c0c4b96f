"""Which of the supplier's meters a charger is behind, and who pays for it."""

from typing import NamedTuple

from controller.model.residents import ResidentRegister
from controller.model.site import Site


class BillingPoint(NamedTuple):
    supply: str
    payer: str | None = None
    """None is the community."""

    def payer_at(
        self, people: ResidentRegister, charger: str, at: float, driver: str | None
    ) -> str | None:
        """The site file's payer has no dates. Outside their stay, the space's holder pays."""
        person = people.people.get(self.payer or "")
        if person is None or person.lives_here(at):
            return self.payer
        return people.owner_of(None, charger, at, None) or driver or self.payer


def billing_points(site: Site) -> dict[str, BillingPoint]:
    """By charger."""
    circuits = {circuit.id: circuit for circuit in site.circuits}
    meters = {}
    for charger in site.chargers:
        path = [circuits[charger.circuit]]
        while (parent := path[-1].parent) is not None:
            path.append(circuits[parent])
        supply = next((each for each in path if each.is_supply_point), site.grid)
        meters[charger.id] = BillingPoint(supply.id, next((c.payer for c in path if c.payer), None))
    return meters
