"""Applies a community's pool or sharing coefficients to its members, before cars are priced."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from controller.billing.rules.hourly_netting import netted_hourly
from controller.billing.rules.lines import Who
from controller.billing.rules.money import shares
from controller.billing.rules.payers import BillingPoint
from controller.billing.rules.pool import QUARTER_H, PoolMember, PoolShare, shares_of
from controller.billing.rules.pricing import Int64s, SupplyFlows
from controller.billing.rules.supply_costs import SupplyCosts
from controller.billing.rules.usage import SessionUsage, summed
from controller.billing.supply_history import MeasuredPower, SupplyHistory
from controller.model.json_fields import Json
from controller.model.residents import ResidentRegister
from controller.model.series import Floats
from controller.model.site import Site
from controller.model.wiring import Wiring


class CommunitySharing:
    def __init__(
        self, site: Site, history: SupplyHistory, behind: Mapping[str, Sequence[SessionUsage]]
    ) -> None:
        self._site, self._history, self._behind = site, history, behind
        self.pool: dict[str, PoolShare] = {}
        if site.community and site.community.has_pool:
            self.pool = shares_of(self._members(), site.community.loss_factor)

    def flows(self, supply: str, taken_wh: Int64s, given_wh: Int64s) -> SupplyFlows:
        if supply in self.pool:
            return self.pool[supply].flows
        flows, community = self._history.flows(supply), self._site.community
        if community is None or supply not in community.cups:
            return flows
        share = community.share(supply, flows.starts, self._site.zone)
        net_kw = flows.building_kw - share * self._history.plant_kw
        cars_wh = (taken_wh - given_wh).astype(float)
        return replace(flows, building_kw=netted_hourly(flows.starts, net_kw, cars_wh))

    def with_pool(self, id: str, supply: SupplyCosts) -> SupplyCosts:
        if (share := self.pool.get(id)) is None:
            return supply
        return supply._replace(pool=share.payment + share.sender_gain, pool_wh=share.received_wh)

    def payers(self, people: ResidentRegister, noons: list[float]) -> dict[str, dict[Who, int]]:
        """For each flat in the pool, who pays how much. A move splits it by days."""
        site, found = self._site, {}
        for circuit in site.circuits:
            share = self.pool.get(circuit.id)
            if share and circuit.payer:
                meter = BillingPoint(circuit.id, circuit.payer)
                space = next((each.id for each in site.chargers if each.circuit == circuit.id), "")
                days = Counter(meter.payer_at(people, space, noon, None) for noon in noons)
                found[circuit.id] = shares(share.payment, days)
        return found

    def rows(self) -> list[Json]:
        return [
            {
                "supply": id,
                "received_kwh": share.received_wh / 1000,
                "sent_kwh": share.sent_wh / 1000,
                "alone": share.alone / 100,
                "cost": share.cost / 100,
                "payment": share.payment / 100,
            }
            for id, share in self.pool.items()
        ]

    def _members(self) -> dict[str, PoolMember]:
        """The feeder counts as a member too, with what its meter shows beyond all the others."""
        site, history, wiring = self._site, self._history, Wiring(self._site)

        def member(id: str, seen: MeasuredPower, unseen_kw: Floats | None = None) -> PoolMember:
            uses, flows = self._behind.get(id, ()), history.flows(id, seen, unseen_kw)
            own = [each for each in site.batteries if wiring.supply_of(each.circuit) == id]
            battery_kw = seen.battery_kw * bool(own)
            grid_kw = flows.building_kw + self._cars_kw(uses) + battery_kw
            grid_kw = np.where(np.isnan(seen.grid_kw), grid_kw, seen.grid_kw)
            return PoolMember(flows, grid_kw * QUARTER_H, battery_kw * QUARTER_H, own, uses)

        feeder, *others = wiring.supplies
        members = {id: member(id, history.measured(id)) for id in others}
        whole, rows = history.measured(feeder), members.values()
        rest = whole._replace(
            grid_kw=whole.grid_kw - sum(each.grid_kwh for each in rows) / QUARTER_H,
            cars_kw=self._cars_kw(self._behind.get(feeder, ())),
            battery_kw=whole.battery_kw - sum(each.battery_kwh for each in rows) / QUARTER_H,
        )
        load_kw = history.series_load_kw - sum(each.flows.building_kw.clip(0) for each in rows)
        return {feeder: member(feeder, rest, load_kw.clip(0) - history.plant_kw), **members}

    def _cars_kw(self, uses: Sequence[SessionUsage]) -> Floats:
        span = self._history.first, self._history.count
        taken, given = (
            summed(c, *span) for c in ([u.taken for u in uses], [u.given for u in uses])
        )
        kw: Floats = (np.array(taken, float) - given) / 1000 / QUARTER_H
        return kw
