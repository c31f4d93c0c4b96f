from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.control.forecasting import LoadAndPvForecaster, prices, signal, slot_edges
from controller.model.history import Quarter
from controller.model.series import Series

ZONE = ZoneInfo("Europe/Madrid")
NOTHING = Series()


def at(text):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=ZONE).timestamp()


def series(shape, start, end):
    starts = np.arange(at(start), at(end), 900)
    return Series(starts, starts + 900, np.array([float(shape(t)) for t in starts]))


def office(instant):
    local = datetime.fromtimestamp(instant, ZONE)
    return 10 if local.weekday() < 5 and 8 <= local.hour < 18 else 2


def sun(instant):
    return round(max(0, 20 * np.sin((instant % 86400 / 3600 - 6) / 12 * np.pi)), 2)


def lived(load, pv, start, end, sees_pv=True, metered=True, outlook=None):
    outlook = outlook or LoadAndPvForecaster(ZONE)
    for t in np.arange(at(start), at(end), 900):
        grid_kw, pv_kw = load(t) - pv(t) + 7, pv(t) if sees_pv else None
        outlook.add(Quarter("main", t, max(grid_kw, 0), max(-grid_kw, 0), 7, pv_kw, metered))
    return outlook


def truth(shape, edges):
    return [shape(t) for t in edges[:-1]]


@pytest.mark.parametrize("now", ["03-27 12:00", "03-29 12:00", "10-25 12:00"])
def test_load_and_prices_follow_the_local_clock_and_the_kind_of_day(now):
    start, edges = f"{now[:2]}-01", slot_edges(at(now))
    load_kw = lived(office, sun, start, now).load_kw(NOTHING, edges, None)
    assert load_kw == pytest.approx(truth(office, edges), abs=1)
    assert prices(series(office, start, now), edges, ZONE) == pytest.approx(load_kw, abs=0.5)


def test_a_given_load_forecast_wins_where_it_has_values():
    outlook, edges = lived(office, sun, "03-01", "03-17"), slot_edges(at("03-17"))
    load_kw = outlook.load_kw(series(lambda t: 5, "03-17", "03-18"), edges, None)
    assert load_kw == pytest.approx([5] * 96 + truth(office, edges)[96:], abs=0.1)


def test_without_a_measured_past_load_lasts_and_pv_fades():
    outlook = lived(office, sun, "03-01", "03-17", sees_pv=False, metered=False)
    edges = slot_edges(at("03-17 12:00"))
    assert outlook.pv_kw(NOTHING, edges, 8)[[0, 4, 143]] == pytest.approx([8, 2.94, 0])
    assert set(outlook.load_kw(NOTHING, edges, 3)) == {3}


@pytest.mark.parametrize("forecast", [NOTHING, series(sun, "03-01", "03-20")])
def test_one_meter_does_not_count_the_sun_twice(forecast):
    outlook = lived(office, sun, "03-01", "03-17", sees_pv=False)
    edges = slot_edges(at("03-17"))
    pv_kw = outlook.pv_kw(forecast, edges, None)
    net_kw = outlook.load_kw(NOTHING, edges, None) - pv_kw
    assert net_kw == pytest.approx(truth(lambda t: office(t) - sun(t), edges), abs=0.1)


def test_pv_comes_from_the_past_alone_and_ignores_summer_time():
    edges = slot_edges(at("03-30"))
    pv_kw = lived(office, sun, "03-20", "03-30").pv_kw(NOTHING, edges, 0)
    assert pv_kw == pytest.approx(truth(sun, edges), abs=0.01)


def test_a_dark_noon_dims_today_but_a_dark_dawn_hardly_does():
    forecast = series(sun, "03-01", "03-20")
    noon = LoadAndPvForecaster(ZONE).pv_kw(forecast, slot_edges(at("03-17 13:00")), 4)
    assert noon[0] == 4
    assert noon[8] / sun(at("03-17 15:00")) == pytest.approx(0.73, abs=0.01)
    assert noon[96] > 19
    assert LoadAndPvForecaster(ZONE).pv_kw(forecast, slot_edges(at("03-17 07:15")), 0)[23] > 17


def test_a_bright_dusk_does_not_light_the_night():
    pv_kw = LoadAndPvForecaster(ZONE).pv_kw(
        series(sun, "03-01", "03-20"), slot_edges(at("03-17 18:30")), 8
    )
    assert (pv_kw[0], pv_kw[2:48].max()) == (8, 0)


def test_a_forecast_that_is_always_too_high_is_lowered():
    forecast, outlook = series(sun, "03-01", "05-05"), LoadAndPvForecaster(ZONE)
    outlook.pv_kw(forecast, slot_edges(at("03-01")), None)
    lived(office, lambda t: sun(t) / 2, "03-01", "05-01", outlook=outlook)
    assert 10 < outlook.pv_kw(forecast, slot_edges(at("05-01")), None).max() < 11.5


def test_published_prices_stay_and_their_last_level_fades():
    published = series(lambda t: 0.3 if t >= at("03-17") else 0.1, "03-01", "03-18")
    guess = prices(published, slot_edges(at("03-17 12:00")), ZONE)
    assert set(guess[:48]) == {0.3}
    assert guess[48] == guess[51] > guess[52] > guess[-1] > 0.1


@pytest.mark.parametrize("shift_days", [-3650, -1, 3650])
def test_one_hour_of_prices_serves_however_far_away_it_is(shift_days):
    start = np.array([at("03-17") + shift_days * 86400])
    edges = slot_edges(at("03-17 23:59"))
    assert set(prices(Series(start, start + 3600, np.array([0.2])), edges, ZONE)) == {0.2}


def test_no_series_is_no_signal_and_no_price():
    edges = slot_edges(at("03-17"))
    assert signal(NOTHING, edges) is None
    assert set(prices(NOTHING, edges, ZONE)) == {0}
