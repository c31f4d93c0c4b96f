"""The site file's tariffs, supply points and preferences, and their errors."""

from datetime import time

import pytest

from controller.config.loading import load_site
from controller.model.errors import InputError
from controller.model.site.prices import PeakSection, PricesSection

SITE = """\
[site]
name = "g"
{site}
[[charger]]
id = "A"
circuit = "flat"
phases = ["L1"]
[[circuit]]
id = "main"
limit_a = 40
{main}
[[circuit]]
id = "flat"
parent = "main"
limit_a = 25
{flat}
[[resident]]
id = "1A"
{resident}
{rest}"""
FIXED = "[prices]\nimport_price = 0.2\n"
PEAK = FIXED + "[[prices.peak]]\ninterval_minutes = 60\n"
SPAIN_2, SPAIN_3 = (f'{FIXED}tariff = "{name}"\n' for name in ("2.0TD", "3.0TD"))
POWERS = "contracted_kw = { P1 = 20, P2 = 20, P3 = 20, P4 = 15, P5 = 20, P6 = 30 }"


@pytest.fixture
def load(tmp_path):
    def load(**parts):
        empty = dict.fromkeys(("site", "main", "flat", "resident", "rest"), "")
        (tmp_path / "site.toml").write_text(SITE.format(**empty | parts))
        return load_site(tmp_path / "site.toml")

    return load


def period(keys):
    return f'[[prices.period]]\nname = "a"\n{keys}\n'


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"rest": "[prices]"}, "prices.import_price: is missing"),
        ({"rest": FIXED + "margin = 0.1"}, 'margin: has no use with the source "fixed"'),
        ({"rest": FIXED + "taxes = [21]"}, "taxes: must be a share, such as 0.21"),
        ({"rest": FIXED + 'tolls = "1"'}, 'prices.tolls: must be a number, not "1"'),
        ({"rest": FIXED + "tolls = { P1 = 1 }"}, "tolls: a table needs periods"),
        ({"rest": FIXED + 'holidays = ["25-12"]'}, '"25-12" must be a day such as'),
        ({"rest": FIXED + "periods = []"}, 'prices.periods: unknown key; did you mean "period"'),
        ({"rest": FIXED + "[prices.peak]"}, "needs double brackets: [[prices.peak]]"),
        ({"rest": FIXED + 'source = "entsoe"\narea = "ES"'}, "prices.token: is missing"),
        ({"rest": FIXED + 'source = "entsoe"\ntoken = "x"'}, "prices.area: is missing"),
        ({"rest": FIXED + 'source = "redata"\narea = "ceuta"'}, "only the mainland's"),
        ({"rest": FIXED + period('hours = ["0-23"]')}, "none holds 23:00 on mon in January"),
        ({"rest": FIXED + period('hours = ["8:10-9"]')}, "must be a span of quarter-hours"),
        ({"rest": FIXED + period("") + period("months = [13]")}, "line 27: prices.period.months"),
        ({"rest": FIXED + period("") + '[[prices.period]]\nname = "b"'}, '"b" never applies'),
        ({"rest": SPAIN_2 + period("")}, "2.0TD has its own periods"),
        ({"rest": SPAIN_2 + 'area = "canaria"'}, 'did you mean "canarias"?'),
        ({"rest": SPAIN_2, "site": 'timezone = "Atlantic/Canary"'}, "prices.area: is missing"),
        ({"rest": SPAIN_2 + "tolls = { P1 = 1, P2 = 1 }"}, "tolls: has no figure for P3"),
        ({"rest": SPAIN_2 + "tolls = { p1 = 1 }"}, 'no period "p1"; did you mean "P1"?'),
        ({"rest": SPAIN_2, "flat": "contracted_kw = { P1 = 1, P2 = 2, P3 = 3 }"}, "two power"),
        ({"rest": SPAIN_2, "site": "contracted_kw = { P1 = 1, P2 = 0 }"}, "kw.P2: must be more"),
        ({"rest": SPAIN_3, "site": POWERS}, "P4, 15 kW, is below P3, 20 kW"),
        ({"rest": PEAK}, "peak.price_per_kw: give either it or steps"),
        ({"rest": PEAK + "steps = [{ from_kw = 2, price = 1 }]"}, "must have from_kw = 0"),
        ({"rest": PEAK + "price_per_kw = 1\ncuont = 3"}, 'did you mean "count"?'),
        ({"site": "contracted_kw = 0"}, "site.contracted_kw: must be more than 0, not 0"),
        ({"main": "contracted_kw = 9"}, "its contract is contracted_kw in [site]"),
        ({"flat": 'payer = "1B"'}, 'circuit "flat": payer: there is no resident "1B"'),
        ({"flat": "prices = { tolls = 1 }"}, 'circuit "flat": prices.import_price: is missing'),
        ({"flat": 'phases = ["L2"]'}, 'phases: names L1, but circuit "flat" has only L2'),
        ({"main": 'phases = ["L1"]'}, 'circuit "flat": phases: is missing, so it is all three'),
        ({"rest": "[planner]\nmax_cost_increase = 0.1"}, 'for the objective "flatten", not "cost"'),
        ({"resident": "safety_soc = 0.2"}, "safety_soc: needs the resident's capacity_kwh"),
        ({"resident": 'routine = [{ departure = "07:00", target_soc = 1 }]'}, "capacity_kwh"),
        ({"resident": "routine = [{ departure = 7 }]"}, "routine.departure: must be a local time"),
        ({"resident": 'routine = [{ departure = "7:30 pm" }]'}, "on the 24-hour clock"),
    ],
)
def test_one_mistake_makes_one_error(load, parts, expected):
    with pytest.raises(InputError) as caught:
        load(**parts)
    assert expected in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("given", ["07:30:00", '"07:30"', '"7:30"'])
def test_a_departure(load, given):
    site = load(resident=f"[[resident.routine]]\ndeparture = {given}")
    assert site.residents[0].routine[0].departure == time(7, 30)


def test_secrets_and_paths_are_found_at_any_depth(load, tmp_path):
    (tmp_path / "key").write_text("abc\n")
    site = load(
        flat='prices = { source = "esios", token = { file = "key" } }',
        rest='[series]\nfile = "a.csv"\nmore = [{ file = "b.csv" }]',
    )
    assert site.circuits[1].prices.token.get_secret_value() == "abc"
    assert site.series.more[0].file == tmp_path / "b.csv"


@pytest.mark.parametrize("value", ["true", '""', "[[1]]", "[{}]", "{ P1 = [1] }", "nan", "-1e999"])
def test_any_value_under_any_key_is_an_input_error(load, value):
    prices = [field.alias or name for name, field in PricesSection.model_fields.items()]
    for part, head, keys in (
        ("rest", '[prices]\nsource = "omie"\n', set(prices) - {"source", "surplus_cap"}),
        ("rest", FIXED + "[[prices.peak]]\n", PeakSection.model_fields),
        ("flat", "", ("contracted_kw", "prices", "payer", "phases")),
        ("resident", "", ("routine", "aim", "safety_soc")),
    ):
        for key in keys:
            with pytest.raises(InputError, match=key if part != "rest" else "prices"):
                load(**{part: f"{head}{key} = {value}"})
