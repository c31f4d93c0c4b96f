"""A new price source is one file: a made-up one is checked, fetched and read from a file."""

import json
import sys
from datetime import UTC

import pytest

from controller.imports.steps import MADRID
from controller.model.errors import InputError
from controller.model.times import DAY_S, day_span
from controller.prices import catalogue, sources
from controller.prices.files.reading import read_series
from tests.support.services import NOON, SECRET, on_bench, per_mwh

SOURCE = """
from datetime import time

from controller.imports.options import Options
from controller.imports.steps import from_starts
from controller.prices.formats.parsed import Parsed
from controller.prices.publisher import PriceService, Publisher, Query, Request


def _queries(prices, base, token):
    def requests(day):
        return [Request(f"{base}/{prices.area}", {"date": str(day)}, {"x-key": token})]

    return [Query("import_price", "import_price", Options(), requests)]


def _read(document, place, options):
    starts, per_mwh = zip(*document[KEY])
    return Parsed("volta", {"import_price": from_starts(starts, [p / 1000 for p in per_mwh])})


PUBLISHER = Publisher(
    "volta",
    "Volta Exchange",
    json_formats={KEY: _read},
    service=PriceService(
        address="https://volta.invalid",
        token="required",
        publishes=time(14, 0),
        queries=_queries,
        area_hint='"north" or "south"',
    ),
)
"""
PRICES = '[prices]\nsource = "volta"\nURL\n'


@pytest.fixture
def key(request, tmp_path, monkeypatch):
    """Put the made-up source beside the real ones. Returns the key that marks its JSON."""
    key, folder = getattr(request, "param", "volta_prices"), tmp_path / "sources"
    folder.mkdir()
    (folder / "volta.py").write_text(SOURCE.replace("KEY", repr(key)))
    monkeypatch.setattr(sources, "__path__", [*sources.__path__, str(folder)])
    catalogue.publishers.cache_clear()
    yield key
    catalogue.publishers.cache_clear()
    sys.modules.pop(f"{sources.__name__}.volta", None)


def hours_of(day):
    return [[at, per_mwh(at)] for at in range(*map(int, day_span(day, MADRID)), 3600)]


@pytest.mark.parametrize("key", ["volta_prices", "result"], indirect=True)
async def test_its_prices_are_fetched_even_if_another_publisher_uses_its_key(key, tmp_path):
    async with on_bench(tmp_path) as bench:
        bench.services.override = lambda request: (200, {key: hours_of(request.day)}, {})
        await bench.start(PRICES + 'area = "north"\nTOKEN\n')
        first = bench.services.requests[0]
        assert (first.path, first.headers["x-key"]) == ("/north", SECRET)
        for instant in (NOON, NOON - 3 * DAY_S):
            assert bench.forecast.import_price.at(instant) == pytest.approx(per_mwh(instant) / 1000)
        assert bench.forecast.origins["import_price"] == "volta north"
        assert not bench.alarms


async def test_the_site_file_is_checked_against_what_it_needs(key, tmp_path):
    async with on_bench(tmp_path) as bench:
        with pytest.raises(InputError) as raised:
            await bench.start(PRICES)
    assert "prices.token: is missing; Volta Exchange answers only with one" in str(raised.value)
    assert 'prices.area: is missing; give "north" or "south"' in str(raised.value)


def test_a_saved_reply_is_recognised_as_a_series_file(key, tmp_path):
    path = tmp_path / "saved.json"
    path.write_text(json.dumps({key: [[NOON, 120], [NOON + 3600, 80]]}))
    assert read_series(path, UTC)["import_price"].values.tolist() == [0.12, 0.08]


@pytest.mark.parametrize(("table", "known"), [("prices", "omie"), ("pv", "solcast")])
async def test_a_source_without_a_file_is_refused_with_the_known_ones(tmp_path, table, known):
    async with on_bench(tmp_path) as bench:
        with pytest.raises(InputError, match=f'{table}.source: must be .*"{known}".*, not "volta"'):
            await bench.start(f'[{table}]\nsource = "volta"\n')
