import numpy as np
import pytest

from controller.model.series import Forecast, Series
from simulators.report import Charge, Draw, Report, summarise


def hourly(*values):
    starts = 3600.0 * np.arange(len(values))
    return Series(starts, starts + 3600, np.array(values, dtype=float))


def test_a_day_worked_by_hand():
    actual = Forecast(hourly(0.2, 0.4), hourly(0.05, 0.1), hourly(3, 1), hourly(0, 5))
    charges = [
        Charge("a", 10, [Draw(0, 1800, 8), Draw(3600, 7200, 6)]),
        Charge("b", 3, [Draw(450, 900, 8)]),
    ]
    # 5 kWh at 0.20, then 4 kWh of surplus worth 0.10 and 2 kWh at 0.40.
    assert summarise(charges, actual, 0, 7200, overload_s=4) == Report(
        sessions=2,
        delivered_share=pytest.approx(11 / 13, abs=1e-6),
        completed_share=0.5,
        cost_per_kwh=pytest.approx(2.2 / 11),
        peak_kw=15,
        overload_s=4,
        pauses_per_session=0.5,
        solar_share=pytest.approx(4 / 11, abs=1e-6),
        site_cost=pytest.approx(8 * 0.2 + 2 * 0.4),
    )


def test_a_late_start_a_change_of_power_and_the_last_stop_are_not_pauses():
    draws = [Draw(0, 5, 0), Draw(5, 9, 2), Draw(9, 12, 4), Draw(12, 15, 0), Draw(15, 20, 4)]
    assert Charge("a", 1, [*draws, Draw(20, 30, 0)]).pauses == 1


def test_energy_at_an_unknown_price_is_not_free():
    charges = [Charge("a", 2, [Draw(0, 7200, 1)])]
    assert summarise(charges, Forecast(hourly(0.3)), 0, 7200, 0).cost_per_kwh == 0.3
    assert summarise(charges, Forecast(), 0, 7200, 0).cost_per_kwh is None


def test_no_sessions():
    assert summarise([], Forecast(), 0, 0, 0) == Report(0, 1, 1, None, 0, 0, 0)
