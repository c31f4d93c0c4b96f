import json
from datetime import datetime

import pytest

from controller.imports.options import Options
from controller.model.errors import InputError
from controller.model.site.panels import Panels
from controller.prices.formats.parsed import ErrorReply, NotPublishedError
from controller.prices.formats.recognition import parse

START = datetime.fromisoformat("2026-10-25T00:00+02:00").timestamp()
"""A day of 25 hours."""


def spans(content, **options):
    text = content if isinstance(content, str) else json.dumps(content)
    ((name, s),) = parse(text.encode(), "reply", Options(**options)).table.items()
    hours = [((edges - START) / 3600).tolist() for edges in (s.starts, s.ends)]
    return name, list(zip(*hours, s.values.tolist(), strict=True))


def archive(hours, price="100,50"):
    row = {"Dia": "25/10/2026", "PCB": price, "CYM": "7,00"}
    return {"PVPC": [row | {"Hora": f"{h:02}-{h + 1:02}"} for h in range(hours)]}


def indicator(key, points):
    values = [{"datetime": f"2026-10-25T{t}", "value": v, "geo_id": 3} for t, v in points.items()]
    return {"indicator": {"id": key, "values": values}}


def omie(periods):
    return "MARGINALPDBC;\r\n" + "".join(f"2026;10;25;{n + 1};1;2;\r\n" for n in range(periods))


def entsoe(curve):
    return (
        "<Publication_MarketDocument><type>A44</type><TimeSeries><in_Domain.mRID>X</in_Domain.mRID>"
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH"
        f"</price_Measure_Unit.name><curveType>{curve}</curveType><Period><timeInterval>"
        "<start>2026-10-24T22:00Z</start><end>2026-10-24T23:00Z</end></timeInterval>"
        "<resolution>PT30M</resolution><Point><position>1</position><price.amount>-5"
        "</price.amount></Point></Period></TimeSeries></Publication_MarketDocument>"
    )


def test_spanish_prices_count_from_midnight():
    assert spans(archive(25))[1][-1] == (24, 25, 0.1005)
    assert spans(archive(25), area="Ceuta")[1][0] == (0, 1, 0.007)
    assert spans(omie(100))[1][-1] == (24.75, 25, 0.002)
    assert spans(omie(100), area="PT")[1][0] == (0, 0.25, 0.001)


def test_a_summed_autumn_hour_is_halved():
    points = {"00:00+02:00": 50, "01:00+02:00": 50, "02:00+02:00": 98, "03:00+01:00": 48}
    assert spans(indicator(1739, points)) == (
        "export_price",
        [(0, 1, 0.05), (1, 2, 0.05), (2, 4, 0.049), (4, 5, 0.048)],
    )


def test_the_spot_price_never_stands_in_for_pvpc():
    spot = {"id": "600", "attributes": {"values": [{"datetime": "2026-10-25T00:00Z", "value": 9}]}}
    assert spans({"included": [spot]})[1] == [(2, 3, 0.009)]
    with pytest.raises(NotPublishedError):
        spans({"included": [{"id": "1001", "attributes": {"values": []}}, spot]})


def test_only_curve_a03_repeats_a_price():
    assert spans(entsoe("A03"))[1] == [(0, 0.5, -0.005), (0.5, 1, -0.005)]
    assert spans(entsoe("A01"))[1] == [(0, 0.5, -0.005)]


def test_other_markets():
    entry = {"deliveryStart": "2026-10-24T22:00Z", "deliveryEnd": "2026-10-24T22:15Z"}
    reply = {"currency": "NOK", "multiAreaEntries": [entry | {"entryPerArea": {"A": 1, "B": 2}}]}
    assert spans(reply, area="b")[1] == [(0, 0.25, 0.002)]
    with pytest.raises(InputError, match="A, B with --area"):
        spans(reply)
    reply = {"unix_seconds": [START, START + 900], "price": [None, 4], "unit": "EUR / MWh"}
    assert spans(reply)[1] == [(0.25, 0.5, 0.004)]


def test_pv_stamps_are_ends():
    energies = {"2026-10-25T07:30:00+01:00": 0, "2026-10-25T08:00:00+01:00": 100}
    reply = {"result": {"watt_hours_period": energies}}
    assert spans(reply) == ("pv_forecast_kw", [(8.5, 9, 0.2)])
    row = {"period_end": "2026-10-25T10:00:00.0000000Z", "period": "PT30M", "pv_estimate": 3}
    assert spans({"forecasts": [row]}) == ("pv_forecast_kw", [(11.5, 12, 3)])
    assert spans({"estimated_actuals": [row]})[0] == "pv_kw"
    block = {"time": [START + 3600, START + 7200], "global_tilted_irradiance": [None, 500]}
    assert spans({"hourly": block}, panels=Panels(kwp=10))[1] == [
        (1, 2, pytest.approx(4.116, abs=0.001))
    ]
    with pytest.raises(InputError, match="--kwp"):
        spans({"hourly": block})


def test_pvgis_power():
    text = "Latitude (decimal degrees):\t40\ntime,P,G(i)\n20261025:1010,1500,1\n\nP: power (W)"
    assert spans(text) == ("pv_kw", [(12, 13, 1.5)])
    with pytest.raises(InputError, match='reply, line 3, column P: "n/a" is not a number'):
        spans(text.replace("1500", "n/a"))


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        ("", NotPublishedError),
        ({"message": "No values for specified archive"}, NotPublishedError),
        (archive(25, "0,00"), NotPublishedError),
        (indicator(1001, {}), NotPublishedError),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No matching data found</text></Reason>"
            "</Acknowledgement_MarketDocument>",
            NotPublishedError,
        ),
        ({"errors": [{"status": "400", "detail": "x"}]}, ErrorReply),
        ({"error": True, "reason": "x"}, ErrorReply),
        ({"response_status": {"error_code": "TooManyRequests"}}, ErrorReply),
        ("<!DOCTYPE html><html>", ErrorReply),
        (archive(24), InputError),
        (omie(25), InputError),
        (omie(99), InputError),
        (indicator(10211, {"00:00Z": 1}), InputError),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', InputError),
        ({"PVPC": 3}, InputError),
        ({"indicator": {}}, InputError),
        ('{"PVPC": [', InputError),
    ],
)
def test_replies_without_usable_values(reply, kind):
    with pytest.raises(InputError) as caught:
        spans(reply)
    assert type(caught.value) is kind
