"""Which of the supplier's meters a charger is behind, and who pays for it."""

from typing import NamedTuple

from controller.model.residents import ResidentRegister
from controller.model.site import Site


class BillingPoint(NamedTuple):
    """The supply point that feeds a charger, and who pays the supplier for it."""

    supply: str
    payer: str | None = None
    """The resident whose own meter it is, or None if the community pays."""

    def payer_at(
        self, people: ResidentRegister, charger: str, at: float, driver: str | None
    ) -> str | None:
        """Who pays at an instant.

        The site file gives a payer no dates. Before they move in and after they move out, the
        holder of the parking space pays in their place.
        """
        person = people.people.get(self.payer or "")
        if person is None or person.lives_here(at):
            return self.payer
        return people.owner_of(None, charger, at, None) or driver or self.payer


def billing_points(site: Site) -> dict[str, BillingPoint]:
    """The billing point of each charger, by the charger's id."""
    circuits = {circuit.id: circuit for circuit in site.circuits}
    meters = {}
    for charger in site.chargers:
        path = [circuits[charger.circuit]]
        while (parent := path[-1].parent) is not None:
            path.append(circuits[parent])
        supply = next((each for each in path if each.is_supply_point), site.grid)
        meters[charger.id] = BillingPoint(supply.id, next((c.payer for c in path if c.payer), None))
    return meters
