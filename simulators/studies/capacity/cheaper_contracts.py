"""Lists ever cheaper contracts. Each step gives up the least energy for the money it saves."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from simulators.studies.capacity.contract_terms import Contract, ContractTerms

TRACE_KWH = 1e-3
LONG_STRIDE, SHORT_STRIDE = 0.1, 0.02
"""Shares of a period's kW. The long one is taken only where it loses nothing."""

Evaluate = Callable[[Contract], tuple[float, float]]
"""A contract's missing kWh, and its yearly cost."""


def ladder(
    terms: ContractTerms, top: Contract, judge: Evaluate, most_short_kwh: float
) -> Iterator[Contract]:
    """Step down from `top` until no step saves money, or too much energy is missing."""
    own_kw = terms.own_peaks_kw.max(axis=0) * (terms.excess_price is None)
    floor = terms.covering(own_kw, terms.step_kw)

    def step(period: int) -> tuple[float, Contract]:
        """Its kWh lost for each unit of money saved, and where it leads."""
        short_kwh, cost = judge(contract)
        for share in (LONG_STRIDE, SHORT_STRIDE, 0):
            by_kw = max(share * contract[period] // terms.step_kw, 1) * terms.step_kw
            lower = terms.lowered(contract, period, by_kw)
            if all(kw >= least for kw, least in zip(lower, floor, strict=True)):
                lost_kwh, saved = np.subtract(judge(lower), (short_kwh, cost)) * (1, -1)
                if saved > 0 and (lost_kwh < TRACE_KWH or share < LONG_STRIDE):
                    return (max(lost_kwh, 0) + TRACE_KWH) / saved, lower
        return math.inf, contract

    contract, periods = top, np.flatnonzero(terms.seen).tolist()
    losses = dict.fromkeys(periods, 0.0)
    while True:
        yield contract
        if judge(contract)[0] > most_short_kwh:
            return
        # A step seldom gets better as others are taken, so only the best so far is tried again.
        fresh: dict[int, Contract] = {}
        while (best := min(periods, key=lambda p: (losses[p], p in fresh))) not in fresh:
            losses[best], fresh[best] = step(best)
        if math.isinf(losses[best]):
            return
        contract = fresh[best]
        if terms.rises:
            # Except that a later period has less to drag down with it.
            losses |= {period: 0.0 for period in periods if period > best}
