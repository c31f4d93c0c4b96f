"""A treasurer's slips by the API and the command line, with the daemon running and stopped."""

import csv
import io
import json
from types import SimpleNamespace
from unittest.mock import patch

from controller.billing.draft import Draft
from controller.model.times import DAY_S, format_time, parse_time
from tests.support.live import TAG
from tests.support.operated import command, edit

FEBRUARY = parse_time("2030-02-10T12:00:00Z")


async def priced(house, billing=""):
    await house.start("[guard]", f"[prices]\nimport_price = 0.2\n[billing]\n{billing}\n[guard]")


async def dated(house, tag, days_ago):
    """10 kWh from a charger whose clock is wrong."""
    house._stamp = lambda: {"timestamp": format_time(house.clock.now() - days_ago * DAY_S)}
    await house.charge(tag)
    del house._stamp


async def refusal(house, route, **body):
    answer = await house.admin.post(f"/api/{route}", json=body)
    assert answer.status_code == 400
    return answer.json()["detail"]


async def test_an_invoice_and_a_closing_are_checked_and_logged_either_way(house):
    await priced(house, "taxes = [0.21]")
    await house.charge(TAG)
    await house.charge("STRANGER")
    house.clock.move_to(FEBRUARY)
    route = "bills/2030-01/invoice"
    assert "negative" in await refusal(house, route, amount=-5, cars_only=True)
    assert "took 20 kWh" in await refusal(house, route, amount=5, energy_kwh=2.4)
    for includes_tax, total in ((False, 73.21), (True, 60.5)):
        entered = await house.ask(route, amount=121, cars_only=True, includes_tax=includes_tax)
        assert len(entered["doubts"]) == 1
        assert (await house.get("bills/2030-01"))["total"] == total
    assert "60.50 EUR now" in await refusal(house, "bills/2030-01/close", total=2.42)
    await house.ask(route, amount=None)
    assert (await house.get("bills/2030-01/unassigned"))["amount"] == 2.42


async def test_the_command_checks_and_logs_with_the_daemon_stopped(house, monkeypatch):
    await priced(house)
    await house.charge(TAG)
    await house.charge("STRANGER")
    await house.stop()

    async def bill(*flags):
        with house.on_date(FEBRUARY):
            return await command("bill", house.path, "--month", "2030-01", *flags)

    invoice = ("--invoice", "500", "--invoice-kwh")
    assert "cars alone took 20 kWh" in (await bill(*invoice, "2.400"))[2]
    with monkeypatch.context() as terminal:
        stdin = SimpleNamespace(isatty=lambda: True)
        terminal.setattr("controller.cli.bill_changes.sys", SimpleNamespace(stdin=stdin))
        status, _, told = await bill(*invoice, "250")
    assert (status, "Enter it all the same?" in told) == (1, True)
    assert (await bill(*invoice, "2000", "--dry-run"))[1] == "1A: 2.00 -> 2.50 (+0.50)\n"
    assert (await bill("--close", "--total", "2.50"))[0] == 2
    status, printed, told = await bill("--close", "--total", "2", "--json")
    assert (status, json.loads(printed)["state"]) == (0, "closed")
    assert "10.000 kWh, worth €2.00, are nobody's" in told
    assert "2030-01-15T14:00:00" in told
    assert "after the closing" in (await bill(*invoice, "250"))[1]
    await bill("--invoice", "none")
    await house.start()
    assert [(each["who"], each["action"], each["detail"]) for each in await house.get("audit")][
        :3
    ] == [
        ("command line", "invoice withdrawn", "invoice of 2030-01 for main: withdrawn"),
        (
            "command line",
            "POST /api/bills/2030-01/invoice",
            "invoice of 2030-01 for main: 500.00, 250 kWh",
        ),
        ("command line", "POST /api/bills/2030-01/close", "closed 2030-01 at 2.00"),
    ]


async def test_an_invoice_prices_its_month_once_to_preview_and_once_to_print(house):
    await priced(house)
    await house.charge(TAG)
    await house.stop()
    flags = ("--month", "2030-01", "--invoice", "500", "--invoice-kwh", "2000")
    with (
        house.on_date(FEBRUARY),
        patch.object(Draft, "price", autospec=True, side_effect=Draft.price) as price,
    ):
        status, printed, _ = await command("bill", house.path, *flags, "--json")
    assert (status, json.loads(printed)["total"], price.call_count) == (0, 2.5, 2)


async def test_closing_by_itself_bills_an_old_session_once_and_warns_of_nobodys(house):
    await priced(house, "monthly_fee = 3\nclose_after_days = 5")
    await dated(house, TAG, days_ago=335)
    assert [each["month"] for each in await house.get("bills")] == ["2030-01"]
    await house.charge("STRANGER")
    house.clock.move_to(FEBRUARY)
    assert "first month, 2030-01" in await refusal(house, "bills/2029-12/close")
    await house.daemon.bills.catch_up()
    assert [each["total"] for each in await house.get("bills")] == [None, 5]
    assert {"kind": "early", "energy_kwh": 10} in (await house.get("bills/2030-01"))["notes"]
    assert (await house.get("bills/2030-02"))["total"] == 3

    async def warnings():
        return [each for each in (await house.get("status"))["alarms"] if "unass" in each["kind"]]

    (warning,) = await warnings()
    assert "2030-01: 10.0 kWh, worth 2.00, in the sessions" in json.dumps(warning)
    await house.ask("residents/give", resident="1A", tag="STRANGER", since="2030-01-01")
    await house.daemon.bills.catch_up()
    assert await warnings() == []


async def test_a_closed_months_quarter_hours_change_only_by_erasure(house):
    await priced(house)
    await house.ask("residents", resident="2B", tags=["OTHER"])
    await house.charge("OTHER")
    await house.ask("residents/move-out", resident="2B")
    house.clock.move_to(FEBRUARY)

    async def sheet():
        return (await house.admin.get("/api/bills/2030-01?format=intervals")).text

    before = await sheet()
    assert before.startswith("session,start,kind,energy_kwh,price,amount,resident\r\n")
    assert {row["resident"] for row in csv.DictReader(io.StringIO(before))} == {"2B"}
    await house.ask("bills/2030-01/close")
    await dated(house, TAG, days_ago=20)
    assert (await house.get("bills/2030-02"))["total"] == 2
    assert await sheet() == before
    pseudonym = (await house.ask("residents/erase", resident="2B"))["pseudonym"]
    assert await sheet() == before.replace(",2B", f",{pseudonym}")


async def test_a_residents_ended_months_are_priced_again_only_when_they_change(house):
    await priced(house)
    await house.charge(TAG)
    house.clock.move_to(FEBRUARY)
    bills = house.daemon.bills

    async def january():
        return (await bills.statements("1A"))[-1]["total"], bills._cache["2030-01"]

    assert (await january())[0] == 2
    await dated(house, TAG, days_ago=20)
    total, kept = await january()
    assert total == 4
    await house.charge(TAG)
    assert (await january())[1] is kept
    await house.ask("residents/take-back", resident="1A", tag=TAG, at="2030-01-18")
    assert (await january())[0] == 2


async def test_a_group_comes_from_the_site_file_or_the_register_and_has_its_dates(house):
    edit(house.path, "[guard]", '[[billing.rate]]\ngroup = "tenants"\nprice = 0.5\n[guard]')
    await house.start("[[billing.rate]]", "[prices]\nimport_price = 0.2\n[[billing.rate]]")
    await house.charge(TAG)
    await house.start('id = "1A"', 'id = "1A"\ngroup = "tenants"')
    await house.charge(TAG)
    (statement,) = (await house.get("bills/2030-01"))["residents"]
    assert (statement["total"], statement["groups"]) == (7, ["tenants"])
    assert "no rate for 'tenant'" in await refusal(
        house, "residents", resident="2B", group="tenant"
    )
    edit(house.path, "[http]\nport = 0", f"[http]\nport = {house.daemon.http_port}")
    _, printed, _ = await command("resident", "edit", house.path, "1A", "--group", "")
    assert "group none, since 2030-01-15T16:00" in printed
    await house.start(f"port = {house.daemon.http_port}", "port = 0")
    await house.charge(TAG)
    assert (await house.get("bills/2030-01"))["total"] == 9


async def test_a_voided_false_reading_counts_in_no_invoice_and_no_warning(house):
    await priced(house)
    await house.charge(TAG)
    await house.unplug(await house.plug_in("STRANGER"), kwh=20)
    void = {"session": (await house.get("sessions"))[-1]["id"], "reason": "a false reading"}
    house.clock.move_to(FEBRUARY)
    assert "took 30 kWh" in await refusal(house, "bills/2030-01/invoice", amount=3, energy_kwh=10)
    await house.ask("sessions/void", **void)
    await house.ask("bills/2030-01/invoice", amount=3, energy_kwh=10)
    assert (await house.get("bills/2030-01/unassigned"))["sessions"] == []
    assert (await house.ask("bills/2030-01/close"))["total"] == 3
    assert (await house.get("bills/2030-02"))["total"] == 0
    await house.ask("bills/2030-01/invoice", amount=3, cars_only=True)
    for route, correction, warned in (("undo", -2, 20), ("void", 0, 0)):
        await house.ask(f"sessions/{route}", **void)
        assert (await house.get("bills/2030-02"))["total"] == correction
        assert (await house.get("bills/2030-01/unassigned"))["energy_kwh"] == warned
