"""Decides who sends what to a community's pool and who receives it, for plans and for bills."""

from dataclasses import dataclass

import numpy as np

from controller.model.series import Floats, Ints


@dataclass(frozen=True, slots=True, eq=False)
class Tariffs:
    """Meters with the same prices trade as one, which keeps the model small."""

    of_meter: Ints
    import_price: Floats
    """By tariff and slot, as is the next."""
    export_price: Floats

    @classmethod
    def of(cls, import_price: Floats, export_price: Floats) -> "Tariffs":
        """Group the meters, from prices that are by meter and slot."""
        numbers: dict[bytes, int] = {}
        pairs = zip(import_price, export_price, strict=True)
        keys = (buy.tobytes() + sell.tobytes() for buy, sell in pairs)
        of_meter = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        firsts = np.unique(of_meter, return_index=True)[1]
        return cls(of_meter, import_price[firsts], export_price[firsts])

    def total(self, by_meter: Floats) -> Floats:
        sums = np.zeros(self.import_price.shape)
        np.add.at(sums, self.of_meter, by_meter)
        return sums

    def shared(self, loss_factor: float, grid: Floats) -> tuple[Floats, Floats]:
        """What each meter sends and receives. Those on one tariff take part in proportion."""
        flows = (-grid).clip(0), grid.clip(0)
        totals = [self.total(flow) for flow in flows]
        trades = self.trade(loss_factor, *totals)
        sent, received = (
            flow * (traded / np.where(total > 0, total, 1))[self.of_meter]
            for flow, total, traded in zip(flows, totals, trades, strict=True)
        )
        return sent, received

    def trade(self, factor: float, spare: Floats, used: Floats) -> tuple[Floats, Floats]:
        """Match the worst-paid export with the dearest import, for as long as that gains."""
        slot = np.arange(spare.shape[1])
        sent, received = np.zeros((2, *spare.shape))
        if factor <= 0:
            return sent, received
        sellers, buyers = self.export_price.argsort(axis=0), (-self.import_price).argsort(axis=0)
        seller, buyer = np.zeros((2, len(slot)), np.intp)
        last = len(spare) - 1
        # Each step uses up a seller or a buyer in every slot.
        for _ in range(2 * last + 1):
            source, sink = (sellers[seller, slot], slot), (buyers[buyer, slot], slot)
            offered, wanted = spare[source] - sent[source], (used[sink] - received[sink]) / factor
            gains = factor * self.import_price[sink] > self.export_price[source]
            amount = np.minimum(offered, wanted).clip(0) * gains
            sent[source] += amount
            received[sink] += amount * factor
            seller = np.minimum(seller + (offered <= wanted), last)
            buyer = np.minimum(buyer + (offered > wanted), last)
        return sent, received
