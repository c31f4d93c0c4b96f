"""PV services, against a local server."""

import pytest

from controller.model.errors import InputError
from controller.model.times import DAY_S, HOUR_S, format_time, parse_time
from controller.prices.feeds import feed
from tests.support.services import NOON, SECRET, on_bench

ROOF = """
[pv]
source = "forecast-solar"
URL
latitude = 40.4
longitude = -3.7
panels = [{ kwp = 10, tilt_deg = 30, azimuth_deg = 90 }, { kwp = 4.5, azimuth_deg = 180 }]
"""
SOLCAST = '[pv]\nsource = "solcast"\nURL\nTOKEN\nrooftops = ["a-1", "b-2"]\n'


@pytest.fixture
async def bench(tmp_path):
    async with on_bench(tmp_path) as bench:
        yield bench


async def test_forecast_solar_adds_up_the_planes_every_hour(bench):
    await bench.start(ROOF)
    assert [call.path for call in bench.services.requests] == [
        "/estimate/40.4/-3.7/30/-90/10",
        "/estimate/40.4/-3.7/20/0/4.5",
    ]
    assert bench.forecast.pv_kw.at(NOON) == 7.25
    assert bench.forecast.pv_kw.at(NOON + 12 * HOUR_S) == 0
    assert bench.forecast.origins["pv_kw"] == "forecast-solar"
    changes = len(bench.changes)
    assert not await bench.after(HOUR_S - 1)
    assert len(await bench.after(1)) == 2
    assert len(bench.changes) == changes
    assert not await bench.at("2026-06-10T15:00:30+02:00"), "it asks for rest on the hour"


async def test_a_key_goes_into_forecast_solars_path(bench):
    await bench.start(ROOF + "TOKEN")
    assert bench.services.requests[0].path.startswith("/s3cret%2Bt0ken/estimate/")


@pytest.mark.parametrize("token", ["TOKEN", ""])
async def test_a_403_blames_the_key_only_if_there_is_one(bench, token):
    bench.services.fail(403)
    await bench.start(ROOF + token)
    assert any("token is bad" in each for each in bench.alarms.values()) == bool(token)


async def test_half_a_roof_does_not_pass_for_the_whole(bench):
    bench.services.override = lambda call: (422, "", {}) if call.path.endswith("/10") else None
    await bench.start(ROOF)
    assert (await bench.after(60))[0].path.endswith("/4.5")
    assert not len(bench.forecast.pv_kw)
    assert "422; plans use only what is measured" in bench.alarms["forecast-solar"]


async def test_forecast_solars_retry_at_is_honoured(bench):
    limit = {"retry-at": format_time(NOON + 2400)}
    bench.services.fail(429, {"result": "", "message": {"type": "error", "ratelimit": limit}})
    await bench.start(ROOF)
    bench.services.mend()
    assert not await bench.after(2399)
    assert len(await bench.after(1)) == 2


async def test_restarts_do_not_renew_a_quota(bench):
    bench.services.fail(503)
    for _ in range(15):
        await bench.start(ROOF)
    assert len(bench.services.requests) == 12
    assert not await bench.after(HOUR_S - 1)
    assert await bench.after(1)


async def test_calls_that_reach_nobody_cost_no_quota(bench):
    bench.services.stop()
    for _ in range(11):
        await bench.start(SOLCAST)
    await bench.services.start()
    assert len(await bench.after(60)) == 2


async def test_an_old_forecast_raises_an_alarm_and_stays_in_use(bench):
    await bench.start(ROOF)
    bench.services.fail(503)
    await bench.after(2 * HOUR_S)
    assert bench.forecast.origins["pv_kw"] == "forecast-solar, cached at 2026-06-10 10:10"
    assert not bench.alarms
    await bench.after(4 * HOUR_S)
    assert "HTTP 503; plans use forecast-solar, cached at" in bench.alarms["forecast-solar"]
    assert bench.forecast.pv_kw.at(NOON + DAY_S) == 7.25


async def test_a_clock_that_is_set_back_stops_no_fetching(bench):
    await bench.start(SOLCAST)
    assert len(await bench.after(-30 * DAY_S)) == 2


async def test_a_changed_plane_is_not_served_from_the_cache(bench):
    await bench.start(ROOF)
    await bench.reload(ROOF.replace("4.5", "6"))
    assert len(bench.services.requests) == 3
    assert bench.forecast.pv_kw.at(NOON) == 8


@pytest.mark.parametrize("status", [200, 500])
async def test_solcast_gets_ten_calls_in_any_day_at_most(bench, status):
    if status != 200:
        bench.services.fail(status)
    await bench.start(SOLCAST)
    for _ in range(72):
        await bench.after(HOUR_S / 2)
    times = [call.at for call in bench.services.requests]
    assert len(times) > 10
    assert all(later - first >= DAY_S for first, later in zip(times, times[10:], strict=False))
    if status == 200:
        assert bench.services.requests[0].query["api_key"] == SECRET
        assert bench.forecast.pv_kw.at(bench.clock.now()) == 6 and not bench.alarms


async def test_solcast_busy_is_tried_soon_and_spent_only_the_next_day(bench):
    bench.services.fail(429)
    await bench.start(SOLCAST)
    bench.services.fail(429, {"response_status": {"error_code": "TooManyRequests"}})
    assert await bench.after(1200)
    assert not await bench.at(parse_time("2026-06-10T23:59Z"))
    assert await bench.after(60)


async def test_solcast_needs_a_token(bench):
    with pytest.raises(InputError, match="token"):
        await bench.start(SOLCAST.replace("TOKEN", ""))


async def test_open_meteo_is_converted_outside_the_daemon(bench, monkeypatch):
    monkeypatch.setattr("controller.prices.sources.open_meteo.power_kw", None)
    roof = ROOF.replace("forecast-solar", "open-meteo").partition("panels")[0]
    roof += "panels = [{ kwp = 10, azimuth_deg = 270 }]"
    bench.services.fail(400, {"error": True, "reason": "Latitude must be in range"})
    await bench.start(roof)
    assert "Latitude must be in range" in bench.alarms["open-meteo"]
    bench.services.mend()
    (call,) = await bench.after(feed.FIRST_RETRY_S)
    assert (call.query["azimuth"], call.query["tilt"]) == ("90", "20")
    # 8 kW at 25 C, less 8 % for cells at 45 C and 14 % of losses.
    assert bench.forecast.pv_kw.at(NOON) == pytest.approx(6.33, abs=0.02)
    assert not bench.alarms


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('source = "open-meteo"\nURL', "(?s)latitude: is missing.*longitude: .*panels: "),
        ('source = "solcast"\nURL\nTOKEN\nrooftops = ["a"]\nlatitude = 1', "no use for latitude"),
        ('source = "solcast"\nURL\nTOKEN\nrooftops = ["a", "a"]', "twice"),
        ("latitude = 40", "without a source"),
    ],
)
async def test_keys_that_do_not_fit_the_source_are_refused(bench, text, cause):
    with pytest.raises(InputError, match=cause):
        bench.site(f"[pv]\n{text}")
