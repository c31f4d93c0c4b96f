"""Bills as users get them: from the daemon, the CLI and spreadsheets."""

import asyncio
import csv
import io
import json
import time
from decimal import Decimal

import httpx
import pytest
from typer.testing import CliRunner

from controller.billing.export import COLUMNS
from controller.billing.labels import LINES
from controller.billing.rules.lines import KINDS
from controller.billing.rules.months import month_of, shifted
from controller.cli.main import build_app
from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.ledger.schema import FILE_NAME
from controller.model.errors import InputError
from controller.model.times import DAY_S, format_time
from controller.texts import languages
from controller.texts.spreadsheet import csv_bytes
from controller.web.bills.shapes import Bill
from tests.billing.house import House
from tests.support.live import PATIENCE_S, TAG, TOKEN, bare_charger, write_site
from tests.support.operated import command

FIXED = 'name = "=1+1"\n[prices]\nimport_price = 0.20\n'


def run(*args):
    result = CliRunner().invoke(build_app(), ["bill", *map(str, args)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def client_of(daemon):
    return httpx.AsyncClient(
        base_url=f"http://127.0.0.1:{daemon.http_port}",
        headers={"Authorization": f"Bearer {TOKEN}"},
        trust_env=False,
        timeout=PATIENCE_S,
    )


async def charge_10_kwh(daemon, since):
    async with bare_charger(daemon.ocpp_port) as charger:
        await charger.boot()
        start = {"connectorId": 1, "idTag": TAG, "meterStart": 1000}
        answer = await charger.call("StartTransaction", **start, timestamp=format_time(since))
        stop = {"transactionId": answer["transactionId"], "meterStop": 11_000}
        await charger.call("StopTransaction", **stop, timestamp=format_time(since + 3600))


async def test_10_kwh_at_a_fixed_price_of_20_cents_cost_2_by_every_way(tmp_path):
    path = write_site(tmp_path, FIXED)
    site = load_site(path)
    month = shifted(month_of(time.time(), site.zone), -1)
    since = time.time() - (time.gmtime().tm_mday + 10) * DAY_S
    async with Daemon(site, SystemClock(site.site.state_dir)) as daemon, client_of(daemon) as http:
        await charge_10_kwh(daemon, since)
        bill = (await http.get(f"/api/bills/{month}")).json()
        (resident,) = bill["residents"]
        assert (resident["id"], resident["energy_kwh"], resident["total"]) == ("1A", 10, 2)
        assert (bill["month"], bill["total"], bill["state"]) == (month, 2, "open")
        assert Bill.model_validate(bill).model_dump() == bill
        assert json.loads(run(path, "--month", month, "--json")) == bill
        spanish = (await http.get(f"/api/bills/{month}?format=csv&language=es")).text
        assert f"{month};1A;'=1+1;10,000;0,000;0,000;0,000;2,00;" in spanish
        for bad in ("2026-13", "x", f"{month}?format=pdf"):
            assert (await http.get(f"/api/bills/{bad}")).is_client_error
        assert (
            await http.post(f"/api/bills/{month}/invoice", json={"amount": 3})
        ).status_code == 400

        path.write_text(
            path.read_text().replace("[http]\nport = 0", f"[http]\nport = {daemon.http_port}")
        )
        assert "(closed)" in await asyncio.to_thread(run, path, "--month", month, "--close")
        invoice = {"amount": 2.5, "cars_only": True}
        assert (await http.post(f"/api/bills/{month}/invoice", json=invoice)).is_success
        assert [each["total"] for each in (await http.get("/api/bills")).json()] == [None, 2]
        assert [each["total"] for each in await daemon.bills.statements("1A")] == [0.5, 2]
        page = (await http.get(f"/bills/{shifted(month, 1)}?resident=1A&language=es")).text
        assert "Correcciones de" in page
        assert "0,50" in page
        assert "€2.00" in (await http.get(f"/bills/{month}")).text
        assert (await http.get(f"/bills/{month}?resident=2B")).status_code == 404
    (row,) = csv.DictReader(io.StringIO(run(path, "--month", month, "--csv")))
    assert (row["name"], row["total"], row["state"]) == ("'=1+1", "2.00", "closed")
    rows = csv.DictReader(io.StringIO(run(path, "--month", month, "--intervals")))
    assert sum(Decimal(each["amount"]) for each in rows) == 2
    assert f"{month}: True-up" in run(path)
    ends = [len(line) for line in run(path, "--language", "es").splitlines() if line[-1] == "€"]
    assert ends == [ends[0]] * 3
    status, _, told = await command("bill", path, "--month", month, "--invoice", "none")
    assert status == 0
    assert f"{month} is closed, so this changes the bill of {shifted(month, 1)}" in told
    assert json.loads(run(path, "--json"))["total"] == 0


async def test_the_daemon_keeps_prices_through_an_edit_and_closes_by_itself(tmp_path):
    path = write_site(tmp_path, FIXED + "[billing]\nclose_after_days = 5\n")
    site = load_site(path)
    async with Daemon(site, SystemClock(site.site.state_dir), site_file=path) as daemon:
        await charge_10_kwh(daemon, time.time() - 70 * DAY_S)
        await charge_10_kwh(daemon, time.time() - DAY_S)
        await daemon.bills.catch_up()
        path.write_text(path.read_text().replace("0.20", "0.90"))
        await daemon.reload()
        months = await daemon.bills.months()
        assert (months[0]["state"], months[-1]["state"]) == ("open", "closed")
        assert sum([(await daemon.bills.bill(each["month"]))["total"] for each in months]) == 4


def test_a_series_prices_the_time_that_was_not_recorded(tmp_path):
    rows = ["2026-01-05T19:00Z,0.3,0.05,1,0", "2026-01-05T20:00Z,0.3,0.05,1,3"]
    (tmp_path / "s.csv").write_text(
        "\n".join(["time,import_price,export_price,load_kw,pv_kw", *rows])
    )
    path = write_site(tmp_path, '[series]\nfile = "s.csv"')
    assert json.loads(run(path, "--month", "2026-01", "--json"))["total"] == 0
    assert not (tmp_path / "state").exists()
    (tmp_path / "state").mkdir()
    house = House(site=load_site(path), path=tmp_path / "state" / FILE_NAME)
    house.charge("1A", "01-05T20:00", "01-05T22:00", 10_000, "CP01")
    text = run(path, "--month", "2026-01")
    assert "€2.50" in text
    assert "10.000 kWh are priced by the site's tariff or series" in text


@pytest.mark.parametrize("language", languages())
@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@A1", " =1", "\t1", "a,=1", "a;=1", 'a\n"=1']
)
def test_text_is_no_formula_in_either_kind_of_spreadsheet(language, text):
    content = csv_bytes([["x", text, "y"]], language).decode()
    for separator in ",;":
        cells = [c for row in csv.reader(io.StringIO(content), delimiter=separator) for c in row]
        assert not any(cell.lstrip(' "').startswith(tuple("=+-@\t")) for cell in cells)


def test_numbers_stay_numbers_and_accents_are_announced():
    row = ["Muñoz; Ana", Decimal("-1.50"), 1e-05, None]
    assert csv_bytes([row], "es") == '\ufeff"Muñoz; Ana";-1,50;0,00001;\r\n'.encode()
    assert csv_bytes([row[1:]], "en") == b"-1.50,0.00001,\r\n"


def test_every_kind_of_line_has_its_words_and_its_column():
    assert set(LINES) == set(KINDS)
    assert {kind for kinds in COLUMNS.values() for kind in kinds} == set(KINDS) - {"own_meter"}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("price = -0.1", "must be from 0"),
        ("price = { P1 = 0.1 }", "a table needs periods"),
        ("price = 0.1\n[[billing.rate]]\nprice = 0.2", "needs a later day"),
        ('price = { a = 0.1 }\nperiod = [{ name = "a", hours = ["0-8"] }]', "none holds 08:00"),
        ('price = { b = 0.1 }\nperiod = [{ name = "a" }]', 'no period "b"'),
        ('price = 0.1\nperiod = [{ name = "a" }]', "has no use"),
        ('since = "soon"', "since"),
        ("prize = 1", 'did you mean "price"'),
    ],
)
def test_a_bad_rate_names_its_cause(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        load_site(write_site(tmp_path, f"[[billing.rate]]\n{table}"))
