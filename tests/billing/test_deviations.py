from controller.model.purchase import Purchase
from controller.signals import store
from controller.signals.store import Measurements, Signal
from tests.billing.house import House, at, totals


def test_a_bill_notes_the_months_deviations_and_charges_for_none():
    house, start = House(), at("01-31T23:30")
    house.record("01-31T22:00", 4, 0.2)
    house.charge("A", "01-31T22:00", "01-31T23:00", 10_000)
    signal = Signal(1, "http", "admin", start, Purchase("retailer", start, 900, (8, 8, 8), 0.05))
    seen = {(1, start + 900 * n): Measurements(900, 900, kwh) for n, kwh in enumerate((3, 1.5, 6))}
    store.store(house.db, [signal], seen)
    assert totals(house.bill()) == {"A": 2}
    notes = [house.close()["notes"], house.bill("2026-02")["notes"], house.bill("2026-03")["notes"]]
    assert notes == [
        [{"kind": "deviations", "energy_kwh": 1.5}],
        [{"kind": "deviations", "energy_kwh": 4}],
        [],
    ]
