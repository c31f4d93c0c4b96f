"""Other makers' exports. The layouts are theirs, and the values are made up."""

import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from controller.imports.layouts.known import SERIES_LAYOUTS, SESSION_LAYOUTS
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions
from controller.prices.files.reading import read_with_notes
from simulators.replay.sessions_file import understand_sessions

ZONE = ZoneInfo("Europe/Brussels")
NOON = datetime(2026, 3, 2, 12, tzinfo=ZONE).timestamp()
A, B, C = "2026-03-02 12:00", "2026-03-02 12:30", "2026-03-02 13:00"
FLUVIUS = "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid"
ENEDIS = (
    "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur metier;Unite;Pas\n"
    "00000000000009;Courbe de charge;02/03/2026;03/03/2026;Consommation;W;\n"
    "Horodate;Valeur\n2026-03-02T12:30:00+01:00;1500\n2026-03-02T13:00:00+01:00;2000"
)
# Each has 1.5 from noon, and 2 from half past.
KNOWN_SERIES = {
    "ENTSO-E's web download": (
        "import_price",
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|BE"\n'
        '"02/03/2026 12:00:00 (CET) - 02/03/2026 12:30:00 (CET)","1500.00","EUR"\n'
        '"02/03/2026 12:30:00 - 02/03/2026 13:00:00","2000.00","EUR"',
    ),
    "Fluvius": (
        "load_kw",
        f"{FLUVIUS};Validatiestatus\n"
        '02-03-2026;12:00:00;02-03-2026;12:30:00;="54009";Afname Nacht;0,750;kWh;Uitgelezen\n'
        '02-03-2026;12:00:00;02-03-2026;12:30:00;="54009";Injectie Nacht;;kWh;Geen verbruik\n'
        '02-03-2026;12:30:00;02-03-2026;13:00:00;="54009";Afname Dag;1,000;kWh;Uitgelezen\n'
        '02-03-2026;12:30:00;02-03-2026;13:00:00;="54009";Injectie Dag;0,000;kWh;Uitgelezen',
    ),
    "Enedis's load curve": ("load_kw", ENEDIS),
    "Enedis's production curve": ("pv_kw", ENEDIS.replace("Consommation", "Production")),
    "Enedis's Data Connect": (
        "load_kw",
        '{"meter_reading": {"usage_point_id": "9", "reading_type": {"unit": "W"}, '
        f'"interval_reading": [{{"value": "1500", "date": "{B}:00", "interval_length": "PT30M"}}, '
        f'{{"value": "2000", "date": "{C}:00", "interval_length": "PT30M"}}]}}}}',
    ),
    "i-DE": (
        "load_kw",
        "CUPS;FECHA-HORA;INV / VER;CONSUMO Wh;GENERACION Wh;\n"
        "ES9;2026/03/02 12:30;0;750;0;\nES9;2026/03/02 13:00;0;1000;0;",
    ),
    "UFD": (
        "load_kw",
        "CUPS;FECHA;HORA;EHCR (kWh);EHEX (kWh)\n"
        "ES9;02/03/2026;12:30;0,75;0\nES9;02/03/2026;13:00;1;0",
    ),
    "ČEZ Distribuce": (
        "load_kw",
        "Datum;+A/9 [kW];Status;Datum;-A/9 [kW];Status;\n"
        "02.03.2026 12:30:00;1,5;OK;02.03.2026 12:30:00;0;OK;\n"
        "02.03.2026 13:00:00;2;OK;02.03.2026 13:00:00;0;OK;",
    ),
    "E-REDES": (
        "load_kw",
        "Dados Gerais\nCPE;PT09\nData de Início;2026-03-02\nData de Fim;2026-03-02\n"
        "Contador;Data;Hora;Consumo registado, Ativa (kW);Injeção registada, Ativa (kW);Estado\n"
        "0009;2026/03/02;12:30;1,5;0;Real\n0009;2026/03/02;13:00;2;0;Real",
    ),
    "HomeWizard P1": (
        "load_kw",
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W\n"
        f"{A},10.000,5.000,1.0,1.0,9\n{B},10.750,5.000,1.0,1.0,9\n{C},10.750,6.000,1.0,1.0,9",
    ),
    "ESB Networks": (
        "load_kw",
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        "10000000009,31000009,2.0,Active Import Interval (kW),02-03-2026 13:00\n"
        "10000000009,31000009,0.0,Active Export Interval (kW),02-03-2026 13:00\n"
        "10000000009,31000009,1.5,Active Import Interval (kW),02-03-2026 12:30",
    ),
    "Datadis": (
        "load_kw",
        '[{"cups": "ES9", "date": "2026/03/02", "time": "12:30", "consumptionKWh": 0.75, '
        '"obtainMethod": "Real"}, {"date": "2026/03/02", "time": "13:00", "consumptionKWh": 1}]',
    ),
    "Netz NÖ": (
        "load_kw",
        "Messzeitpunkt;Verbrauch (kWh);Qualität;\n"
        "02.03.2026 12:30;0,75;L1;\n02.03.2026 13:00;1;L1;",
    ),
}
UNSAID = {
    "Enedis's production curve": {"pv_kw": "Valeur"},
    "Enedis's Data Connect": {"load_kw": "value"},
}
# Each has one session of 7.5 kWh, from noon until one, at the charger 71.
KNOWN_SESSIONS = {
    "evcc": "Created,Finished,Charging point,Identifier,Vehicle,Meter start (kWh),"
    f"Meter stop (kWh),Energy (kWh),Price/kWh\n{A}:00,{C}:00,71,,Van,100,107.5,7.5,0.2",
    "ChargePlace Scotland": "_id,CP ID,Connector,Start Date,Start Time,End Date,End Time,"
    "Total kWh\n1,71,2,2026-03-02T00:00:00,12:00,2026-03-02T00:00:00,13:00,7.5",
    "ElaadNL": "TransactionId,ChargePoint,UTCTransactionStart,UTCTransactionStop,StartCard,"
    "TotalEnergy,MaxPower\n9,71,2026-03-02 11:00:00,2026-03-02 12:00:00,ab,7.5,11",
    "ACN-Data": '{"_meta": {"site": "x"}, "_items": [{"connectionTime": "Mon, 02 Mar 2026 11:00:00 '
    'GMT", "disconnectTime": "Mon, 02 Mar 2026 12:00:00 GMT", "doneChargingTime": null, '
    '"kWhDelivered": 7.5, "stationID": "71", "timezone": "America/Los_Angeles", "inputs": []}]}',
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def read(path, text=None, **options):
    if text:
        path.write_text(text)
    return read_with_notes(path, ZONE, ReadOptions(**options))


def spans(parsed):
    return {
        name: list(zip(s.starts - NOON, s.ends - NOON, s.values, strict=True))
        for name, s in parsed.table.items()
    }


def expected(*names):
    return {name: [(0, 1800, 1.5), (1800, 3600, 2)] for name in names}


def session(path, text):
    path.write_text(text)
    (record,) = understand_sessions(path, ZONE).records
    return record.arrival - NOON, record.departure - NOON, record.energy_kwh, record.charger


@pytest.mark.parametrize("title", [each.title for each in SERIES_LAYOUTS])
def test_each_known_layout_of_a_series(path, title):
    name, text = KNOWN_SERIES[title]
    parsed = read(path, text, column=UNSAID.get(title, {}))
    assert (spans(parsed), parsed.warnings) == (expected(name), [])
    assert f"the layout is that of {title}" in parsed.notes


@pytest.mark.parametrize("title", [each.title for each in SESSION_LAYOUTS])
def test_each_known_layout_of_sessions(path, title):
    assert session(path, KNOWN_SESSIONS[title]) == (0, 3600, 7.5, "71")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("pv_kw", f"Date/Time,Energy Produced (Wh)\n{A},750\n{B},1000"),
        ("pv_kw", f"Tijdstip;Opbrengst\n{A};0,75 kWh\n{B};1 kWh"),
        ("pv_kw", f",Produzione FV [W]\n{A},1500\n{B},2000"),
        ("load_kw", f"Kunde;X\nEinheit;kW\nAblesung;Netzbezug\n{A};1,5\n{B};2"),
        ("load_kw", f"Début;Fin;Soutirage (kW);Puissance réactive\n{A};{B};1,5;9\n{B};{C};2;9"),
        ("load_kw", f"Loppuaika;Kulutus (kWh)\n{B};0,75\n{C};1"),
        (
            "load_kw",
            f"Loppuaika;Luotu;Kulutus kW\n{B};2026-03-03 04:00;1,5\n{C};2026-03-03 04:01;2",
        ),
        ("load_kw", f"Til;Fra;Forbruk kWh\n{B};{A};0,75\n{C};{B};1"),
        ("load_kw", "Dag;Klokke;Förbrukning (kW)\n2026-03-02;12:00;1,5\n2026-03-02;12:30;2"),
        ("load_kw", "TimeUTC,TimeDK,Load (kW)\n2026-03-02 11:00,x,1.5\n2026-03-02 11:30,x,2"),
        ("load_kw", f"Zeit;Bezug HT kWh;Bezug NT kWh\n{A};0,5;0,25\n{B};;1"),
        ("load_kw", f"Datum;Verbruik dal (kW);Verbruik piek (kW)\n{A};1,5;0\n{B};0;2"),
        ("load_kw", f"time,Load (peak) kW,Load (off-peak) kW\n{A},1,0.5\n{B},0,2"),
        ("load_kw", f"time,Load L1 kW,Load L2 kW,Load L3 kW\n{A},0.5,0.5,0.5\n{B},1,0,1"),
        ("load_kw", f"Zeit,Bezug L1 kW,Bezug kW\n{A},0.5,1.5\n{B},1,2"),
        ("load_kw", f"Tijd;Register;Volume kW\n{A};Afname Nacht;1,5\n{B};Afname Nacht;2"),
        ("import_price", f"Aika;Hinta (snt/kWh)\n{A};150\n{B};200"),
        ("import_price", f"Data;Cena gr/kWh\n{A};150\n{B};200"),
        ("import_price", f"time;Price (c€/kWh)\n{A};150\n{B};200"),
        ("import_price", f"time;Price (RON/MWh)\n{A};1500\n{B};2000"),
        ("import_price", f"time;Price zone C (EUR/kWh)\n{A};1,5\n{B};2"),
        ("load_kw", f"Zeit;Bezug kWh\n{C};9001,75\n{B};9000,75\n{A};9000"),
        ("load_kw", f"time;Prelievo F1 Wh;Prelievo F2 Wh\n{A};4e6;1\n{B};4e6;751\n{C};4e6;1751"),
        ("pv_kw", f"Datum und Uhrzeit,PV Produktion\n[dd.MM.yyyy HH:mm],[W]\n{A},1500\n{B},2000"),
        (
            "load_kw",
            f"Zeit;1.8.1 kWh;1.8.2 kWh;2.8.0 kWh\n{A};9e3;0;1\n{B};9e3;0,75;1\n{C};9e3;1,75;1",
        ),
        ("load_kw", f"Zeit;OBIS;Wert kW\n{A};1.5.0;1,5\n{A};2.5.0;0\n{B};1.5.0;2\n{B};2.5.0;0"),
        ("load_kw", f"time,Direction,Load (kW)\n{A},Import,1.5\n{A},Export,0\n{B},Import,2"),
        ("load_kw", f"time,Mode,Load (kW)\n{A},Import,1.5\n{B},Export,2"),
        ("load_kw", f"time;load_kw\n{A};1,5;ok\n{B};2;ok"),
        ("load_kw", f"time,load_kw,note\n{A},1.5\n{B},2"),
        ("load_kw", f"Data;Wartość kW;Rodzaj\n{A};1,5;pobór\n{A};0;oddanie\n{B};2;pobór"),
        ("import_price", f"Datum von;Datum bis;Belgien [€/MWh]\n{A};{B};1500\n{B};{C};2000"),
        ("export_price", f"Tijd;Teruglevering prijs (EUR/kWh)\n{A};1,5\n{B};2"),
        (
            "import_price",
            json.dumps(
                {
                    "data": [
                        {"start_timestamp": int(at * 1000), "marketprice": x, "unit": "Eur/MWh"}
                        for at, x in ((NOON, 1500.0), (NOON + 1800, 2000.0))
                    ]
                }
            ),
        ),
    ],
)
def test_an_unknown_layout_is_read_by_its_content(path, name, text):
    assert spans(read(path, text)) == expected(name)


def test_the_homes_load_comes_before_its_import_which_is_net_of_pv(path):
    text = f"Moment,Solar Energy (kWh),From Grid (kWh),Home (kWh)\n{A},0.75,0,0.75\n{B},1,0,1"
    parsed = read(path, text)
    assert (spans(parsed), parsed.warnings) == (expected("load_kw", "pv_kw"), [])
    assert "net of its PV" in read(path, text.replace("Home", "Other")).warnings[0]


@pytest.mark.parametrize(
    ("text", "offered", "never"),
    [
        (f"Zähler;Zeit;Wert (kWh)\n0012345;{A};1\n0012345;{B};2", "load_kw=Wert", "=Zähler"),
        (f"time,Serial,Main kW\n{A},4711,1\n{B},4711,2", "load_kw=Main", "=Serial"),
        (f"time,Solar east W,Solar west W\n{A},1,1\n{B},2,2", "pv_kw=Solar east", "load_kw="),
        (
            f"time,Index HC Wh,Index HP Wh\n{A},1,1\n{B},2,2",
            "=Index HC Wh + Index HP Wh",
            "_price=",
        ),
        (f"time,1.8.0 kWh,1.8.1 kWh\n{A},1,1\n{B},2,2", "load_kw=1.8.0", "+"),
        (f"time,Einspeisung kWh\n{A},1\n{B},2", "pv_kw=Einspeisung", "load_kw="),
        (f"time,PV voltage\n{A},1\n{B},2", "NAME=HEADER", "pv_kw="),
        (f"time,Consumo propio kWh\n{A},1\n{B},2", "NAME=HEADER", "load_kw="),
        (f"Tijd,Verbruik dal kW\n{A},1\n{B},2", "only if that one tariff period", "pv_kw="),
        (f"time,Consumption (night) kW\n{A},1\n{B},2", "only if that one tariff", "pv_kw="),
        (f"time,Load L1 kW,Load L2 kW\n{A},1,1\n{B},2,2", "=Load L1 kW + Load L2 kW", "=Load L2"),
        (f"time,E Wh (A),E Wh (B),E Wh (C)\n{A},1,1,1\n{B},2,2,2", "(B) + E Wh (C)", "(A)'"),
        (f"entity,state,time\nsensor.grid_power,500,{A}", "load_kw=state", "_price="),
        (f"time,load\n{A},1500\n{B},900", "load_kw=W or --unit load_kw=Wh", "=kW"),
        (f"time,price\n{A},21\n{B},25", "import_price=ct/kWh", "EUR/kWh"),
        (f"time,Price (bani/kWh)\n{A},1.1\n{B},1.2", "unit that is not known", "MWh"),
        (f"time,Price st/kWh\n{A},1.1\n{B},1.2", "unit that is not known", "MWh"),
        (f"time,Reactive import kvarh\n{A},1\n{B},2", "NAME=HEADER", "load_kw="),
        (f"time,Bezug kWh,Bezug T1 kWh\n{A},1,1\n{B},2,2", "load_kw=Bezug kWh", "pv_kw="),
        (f"Zeit;Bezug kWh\n{A};100\n{B};101\n{C};102", "load_kw=kWh-register", "load_kw=W"),
        (f"Zeit;Kanal;Wert kW\n{A};X;1\n{A};Y;1\n{B};X;2\n{B};Y;2", "load_kw=X", "=Wert"),
        (f"Erstellt;Geändert;Bezug kW\n{A};{B};1\n{B};{C};2", "time=Erstellt", "time=Bezug"),
        (ENEDIS.replace("Consommation", "Production"), "pv_kw=Valeur", "load_kw"),
        (f"{FLUVIUS}\n02-03-2026;12:00;02-03-2026;13:00;5;Afname;0,7;m³", "electricity", "--"),
        (f"Zeit,Bezug kW,Status\n{A},1,5,ok\n{B},2,5,ok", "decimal commas in quotes", "--"),
        ('{"a": [1, 2]}', "no list of records", "--"),
        (f'[{{"time": "{A}", "load_kw": 1}}, {{"time": "soon"}}]', "record 2, column time", "line"),
    ],
)
def test_what_is_in_doubt_is_refused_with_a_hint_that_fits(path, text, offered, never):
    with pytest.raises(InputError) as caught:
        read(path, text)
    assert offered in str(caught.value)
    assert never not in str(caught.value).removeprefix(str(path))


def test_a_register_counts_although_it_first_appears_after_many_rows(path):
    first = datetime.fromisoformat(A)
    rows = (
        f"{first + timedelta(hours=n)};Afname {'Dag' if n > 80 else 'Nacht'};1" for n in range(99)
    )
    assert len(read(path, "\n".join(["Tijd;Register;Volume kWh", *rows])).table["load_kw"]) == 99


def test_a_register_of_no_known_kind_is_not_dropped_in_silence(path):
    rows = f"{A};Bezug;1,5\n{A};Einspeisung;0\n{B};BEZUG;2\n{C};Sonstiges;9"
    parsed = read(path, f"Zeit;Kanal;Wert kW\n{rows}")
    assert spans(parsed) == expected("load_kw")
    assert parsed.warnings == ["these registers are of no known kind: Sonstiges (kW)"]


def test_a_plain_table_is_read_as_ever_and_a_column_that_it_passes_over_is_named(path):
    parsed = read(path, f"time,load_kw,Energy Produced (Wh)\n{A},1.5,1\n{B},2,3")
    assert spans(parsed) == expected("load_kw")
    assert "--column 'pv_kw=Energy Produced (Wh)'" in parsed.warnings[0]


def test_options_name_registers_and_add_columns_up(path):
    text = f"Zeit;Kanal;Wert kW\n{A};X;1\n{A};Y;0,5\n{B};X;2\n{B};Y;0"
    assert spans(read(path, text, column={"load_kw": "X (kW) + Y (kW)"})) == expected("load_kw")


def test_a_counter_that_is_reset_each_day_is_not_taken_for_energy(path):
    first = datetime.fromisoformat("2026-03-02")
    rows = "".join(f"{first + timedelta(minutes=15 * n)};{n % 96}\n" for n in range(192))
    with pytest.raises(InputError, match=r"keeps rising.*; give --unit pv_kw=kWh-register$"):
        read(path, f"Zeit;Ertrag kWh\n{rows}")
    counted = read(path, unit={"pv_kw": "kWh-register"})
    assert counted.table["pv_kw"].values.tolist() == [4] * 95 + [0] + [4] * 95
    assert "starts again from zero, first on line 98" in counted.warnings[0]
    assert "counter that is reset" in read(path, f"time;pv_kwh\n{rows}").warnings[0]


def test_the_clock_changes_in_a_table_of_registers_and_in_one_with_a_row_for_the_lost_hour(path):
    hours = ("01:00", "02:00", "02:00", "03:00")
    rows = [
        f"25-10-2026;{hour};25-10-2026;{hour};5;{register};{value};kWh"
        for n, hour in enumerate(hours)
        for register, value in (("Afname Nacht", n), ("Injectie Nacht", 0))
    ]
    autumn = read(path, "\n".join([FLUVIUS, *rows])).table["load_kw"]
    assert (autumn.values.tolist(), autumn.ends[-1] - autumn.starts[0]) == ([0, 1, 2, 3], 4 * 3600)
    clocks = {"01:30": 1, "02:00": "", "02:30": "", "03:00": 2}
    text = "time,load_kw\n" + "".join(f"2026-03-29 {at},{kw}\n" for at, kw in clocks.items())
    spring = read(path, text).table["load_kw"]
    assert (spring.values.tolist(), spring.ends[-1] - spring.starts[0]) == ([1, 2], 3600)


@pytest.mark.parametrize("header", ["Start;End;load_kw", "time;Tot;load_kw", "Van;Tot;Afname kW"])
def test_stamps_end_is_not_suggested_beside_an_end(path, header):
    at = [datetime.fromisoformat("2026-03-02") + timedelta(hours=n) for n in range(1, 26)]
    rows = [f"{at[n]};{at[n + 1]};1" for n in range(24)]
    assert read(path, "\n".join([header, *rows])).warnings == []
    assert "--stamps end" in read(path, "\n".join(["time;Seen;load_kw", *rows])).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        f"Ladepunkt;Beginn;Ende;Dauer;Geladene Energie [kWh];Kosten\n71;{A};{C};01:00;7,5;2",
        "Borne;Date de début;Heure de début;Date de fin;Heure de fin;Durée;Énergie\n"
        "71;2026-03-02;12:00;2026-03-02;13:00;01:00;7,5 kWh",
        f"Laadpaal,Datum,Van,Tot,Meterstand kWh,Totaal kWh\n71,{A[:10]},12:00,13:00,900,7.5",
        f'[{{"evse": {{"id": 71}}, "startedAt": "{A}", "stoppedAt": "{C}", "totalWh": 7500}}]',
        f"Erstellt;Beendet;Ladepunkt;Kilometerstand (km);Energie (kWh)\n{A};{C};71;900;7,5",
        f"charger,Start,Stop,Meter start (Wh),Meter stop (Wh)\n71,{A},{C},1000,8500",
        f"charger,Start,Charging time,Total duration,kWh\n71,{A},00:20:00,01:00:00,7.5",
        f"charger,Date,Duration (min),kWh\n71,{A},60,7.5",
        f"charger,Start,Duration,Energy\n,,min,kWh\n71,{A},60,7.5",
        f"charger,Start,Duration,kWh\n71,{A},0h59m60s,7.5",
        f"charger,Start,Duration (mm:ss),kWh\n71,{A},60:00,7.5",
        f"charger,arrival,departure,kWh\n\uff17\uff11\u200b,{A},{C},\uff17.\uff15",
    ],
)
def test_unknown_sessions_are_read_by_their_content(path, text):
    assert session(path, text) == (0, 3600, 7.5, "71")


@pytest.mark.parametrize(
    ("columns", "cells", "hint", "options"),
    [
        (
            "Stop,Connector ID,Start Value,Stop Value",
            f"{C},1,1000,8500",
            "--unit energy_kwh=Wh",
            {"unit": {"energy_kwh": "Wh"}},
        ),
        (
            "Stop,Connector,Max power,Amount",
            f"{C},1,11,7.5",
            "with --column energy_kwh=Amount",
            {"column": {"energy_kwh": "Amount"}, "unit": {"energy_kwh": "kWh"}},
        ),
        (
            "Ladedauer,kWh",
            "01:00,7.5",
            "with --column duration=Ladedauer",
            {"column": {"duration": "Ladedauer"}},
        ),
        ("Duration,kWh", "3600,7.5", "--unit duration=s", {"unit": {"duration": "s"}}),
    ],
)
def test_a_hint_for_sessions_leads_to_the_right_reading(path, columns, cells, hint, options):
    with pytest.raises(InputError, match=f"{hint}$"):
        session(path, f"Start,{columns}\n{A},{cells}")
    (record,) = understand_sessions(path, ZONE, ReadOptions(**options)).records
    assert (record.departure - record.arrival, record.energy_kwh) == (3600, 7.5)


def test_a_no_break_space_in_a_chargers_id_is_a_space(path):
    assert session(path, f"charger,arrival,departure,kWh\nBay\xa01,{A},{C},1")[3] == "Bay 1"


def test_a_distributors_generation_is_its_export_and_not_the_pv(path):
    parsed = read(path, KNOWN_SERIES["i-DE"][1].replace("1000;0", "1000;300"))
    assert spans(parsed) == expected("load_kw")
    assert "the supply exports" in parsed.warnings[0]


def test_an_option_tells_headers_apart_that_differ_only_in_a_sign(path):
    parsed = read(path, KNOWN_SERIES["ČEZ Distribuce"][1], column={"pv_kw": "-A/9 [kW]"})
    assert parsed.table["pv_kw"].values.tolist() == [0, 0]


@pytest.mark.parametrize("prices", [{2: (9, 9), 1: (1500, 2000)}, {2: (1500, 2000)}])
def test_the_first_of_entsoes_sequences_is_read(path, prices):
    rows = [
        f"02/03/2026 {a} - 02/03/2026 {b},Sequence Sequence {sequence},{pair[n]}"
        for n, (a, b) in enumerate([("12:00", "12:30"), ("12:30", "13:00")])
        for sequence, pair in prices.items()
    ]
    text = "\n".join(["MTU (CET/CEST),Sequence,Day-ahead Price (EUR/MWh)", *rows])
    assert spans(read(path, text)) == expected("import_price")


def test_high_prices_in_no_named_currency_get_a_warning(path):
    assert "--unit import_price=ct/kWh" in read(path, f"time,Price/kWh\n{A},8\n{B},9").warnings[0]
    assert read(path, f"time,Price/kWh\n{A},0.2\n{B},0.3").warnings == []
    assert read(path, f"time,Price (HUF/kWh)\n{A},70\n{B},80").warnings == []


def test_a_column_with_the_wrong_sign_is_noticed_and_can_be_turned(path):
    assert "--unit pv_kw=-W" in read(path, f"time,Production (W)\n{A},-1500\n{B},-2000").warnings[0]
    turned = read(path, unit={"pv_kw": "-W"})
    assert (spans(turned), turned.warnings) == (expected("pv_kw"), [])
    assert read(path, f"time,load_kw\n{A},-3\n{B},1").warnings == []


def test_a_part_that_is_missing_now_and_then_leaves_a_gap(path):
    parsed = read(path, f"Zeit;Bezug HT kW;Bezug NT kW\n{A};1;0\n{B};;0\n{C};0;2")
    assert parsed.table["load_kw"].values.tolist() == [1, 2]
    assert "has a gap" in parsed.warnings[0]


def test_a_register_that_leaps_back_was_not_reset(path):
    text = f"time,load_kwh\n{A},900\n{B},0\n{C},901"
    with pytest.raises(InputError, match=r"line 3.*lower than the reading before"):
        read(path, text, unit={"load_kw": "kWh-register"})


@pytest.mark.parametrize(
    ("header", "first", "options", "is_doubted"),
    [
        ("Zeit,Bezug kW", 15, {}, True),
        ("time,Main kW", 15, {"column": {"load_kw": "Main kW"}}, True),
        ("Zeit,Bezug kW", 60, {}, False),
        ("Beginn,Bezug kW", 15, {}, False),
        ("Zeit,Bezug kWh", 15, {"unit": {"load_kw": "kWh-register"}}, False),
    ],
)
def test_times_look_like_ends_one_step_after_midnight(path, header, first, options, is_doubted):
    rows = [f"2026-03-02 {m // 60:02}:{m % 60:02},{m}" for m in range(first, first + 45, 15)]
    warnings = read(path, "\n".join([header, *rows]), **options).warnings
    assert ["--stamps end" in each for each in warnings] == [True] * is_doubted


def test_rows_hold_for_their_stated_duration_if_that_leads_to_the_next_row(path):
    text = f"Start,Duration (min),Load (kWh)\n{A},30,1\n{B},90,3\n2026-03-02 14:00,15,1"
    assert spans(read(path, text))["load_kw"] == [(0, 1800, 2), (1800, 7200, 2), (7200, 8100, 4)]
    text = f"time,Duration (min),load_kw\n{A},7,1.5\n{B},9,2"
    assert spans(read(path, text)) == expected("load_kw")


@pytest.mark.parametrize("label", ["{start}:00", "{end}:00", "{start:02}:00-{end:02}:00"])
def test_a_row_for_each_day_also_when_the_clocks_change(path, label):
    def hours(*days):
        labels = (label.format(start=n, end=(n + 1) % 24) for n in range(24))
        rows = [["Giorno", *labels, "Totale"], *([*map(str, day), "99"] for day in days)]
        text = "\n".join(map(";".join, rows))
        parsed = read(path, text, column={"load_kw": "Value"}, unit={"load_kw": "kWh"})
        series = parsed.table["load_kw"]
        assert (parsed.warnings, datetime.fromtimestamp(series.starts[0], ZONE).hour) == ([], 0)
        return series.values.tolist()

    assert hours(["28/03/2026", *range(24)], ["29/03/2026", 24, 25, 0, *range(26, 47)]) == [
        *range(47)
    ]
    autumn = ["25/10/2026", 0, 1, 2, *[""] * 21], ["25/10/2026", "", "", *range(3, 25)]
    assert hours(*autumn) == [*range(25)]


def test_a_formatted_cell_in_a_sheets_last_row_is_no_row(path):
    book = Workbook()
    for row in (["time", "load_kw"], [A, 1.5], [B, 2]):
        book.active.append(row)
    book.active["A1048576"].font = Font(bold=True)
    book.save(path)
    assert spans(read(path)) == expected("load_kw")
