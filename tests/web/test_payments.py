"""Direct debits and payments, against a daemon."""

import random
import sqlite3
import zipfile
from collections import Counter
from contextlib import closing, suppress

from controller.billing.payments import marks
from controller.billing.payments.treasury import Treasury
from controller.model.errors import InputError
from controller.model.times import DAY_S
from tests.support.broker import Broker
from tests.support.debits import CREDITOR_IBAN, IBANS, Pain, charge_and_close, january, mandate
from tests.support.live import until
from tests.support.operated import command, edit, free_port

JAN, FEB, MAR = "2030-01", "2030-02", "2030-03"


async def collect(house, month, **body):
    answer = (await house.admin.post(f"/api/bills/{month}/collect", json=body)).raise_for_status()
    collected = answer.json()
    collected["left_out"] = {each["id"]: each["reason"] for each in collected["left_out"]}
    if collected["file"]:
        collected["xml"] = (await download(house, collected["file"]["id"])).text
        collected["pain"] = Pain(collected["xml"])
    return collected


async def download(house, id):
    return await house.admin.get("/api/debit-file", params={"file": id})


async def stages(house, month):
    rows = (await house.get(f"bills/{month}/payments"))["statements"]
    return {each["id"]: each["stage"] for each in rows}


async def mark(house, month, resident, word, undo=False):
    await house.ask(f"bills/{month}/payments", resident=resident, mark=word, undo=undo)


async def refusal(house, route, **body):
    answer = await house.admin.post(f"/api/{route}", json=body)
    assert answer.status_code == 400, answer.text
    return answer.json()["detail"]


async def phone_of(house, resident):
    link = (await house.ask("residents/link", resident=resident))["url"]
    return house.client(link.rpartition("/")[2])


async def payment_of(phone, month):
    statements = (await phone.get("/api/me/statements")).json()
    return next(each["payment"] for each in statements if each["month"] == month)


async def test_a_month_is_collected_once_and_a_late_mandate_after_it(house):
    await january(house)
    bill, phone = await house.get(f"bills/{JAN}"), await phone_of(house, "2B")
    assert "not closed" in await refusal(house, f"bills/{FEB}/collect")
    assert "must be from" in await refusal(house, f"bills/{JAN}/collect", collect_on="2030-02-01")
    assert "on or after 15 February 2030" in (await phone.get(f"/me/statements/{JAN}")).text

    first = await collect(house, JAN)
    owed = {each["id"]: f"{each['total']:.2f}" for each in bill["residents"]}
    assert first["pain"].amounts == {"1A": owed["1A"], "2B": owed["2B"]}
    assert first["left_out"] == {"3C": "no_iban", "4D": "nothing_due"}
    root = first["pain"].root
    assert [root.findtext(f".//{tag}") for tag in ("CtrlSum", "SeqTp", "ReqdColltnDt", "Nm")] == [
        *("6.00", "RCUR", "2030-02-15", "Comunidad Penon + Cia")
    ]
    assert first["pain"].debits["2B"].findtext("Dbtr/Nm").startswith("b Nunez /b + Li X")
    assert first["pain"].debits["2B"].findtext("DbtrAcct/Id/IBAN") == IBANS["2B"]
    payment = await payment_of(phone, JAN)
    assert (payment["status"], payment["stage"], payment["qr"]) == ("open", "requested", None)
    early = await refusal(house, "debit-file", file=first["pain"].id, mark="paid")
    assert "cannot have been paid yet" in early

    await house.ask("residents", "PATCH", resident="2B", name="Renamed", iban=IBANS["3C"])
    await house.wait(20 * DAY_S)
    await house.start()
    again = await collect(house, JAN)
    assert (again["is_new"], again["xml"]) == (False, first["xml"])

    await house.ask("bank-details", "PATCH", resident="3C", **mandate("3C"))
    late = await collect(house, JAN, collect_on="2030-02-23")  # A Saturday.
    assert (late["pain"].amounts, late["file"]["collect_on"]) == ({"3C": "6.00"}, "2030-02-25")
    assert late["pain"].id != first["pain"].id
    assert (await download(house, first["pain"].id)).text == first["xml"]
    await house.ask("debit-file", file=first["pain"].id, mark="paid")
    expected = {"1A": "paid", "2B": "paid", "3C": "requested", "4D": "nothing_due"}
    assert await stages(house, JAN) == expected
    bill["residents"][1]["name"] = "Renamed"
    assert await house.get(f"bills/{JAN}") == bill


async def test_a_returned_debit_carries_over_once_and_slips_are_undone(house):
    await january(house)
    first = (await collect(house, JAN))["pain"]
    await house.wait(15 * DAY_S)
    await house.ask("debit-file", file=first.id, mark="paid")
    await mark(house, JAN, "1A", "returned")
    await mark(house, JAN, "1A", "returned", undo=True)
    await mark(house, JAN, "2B", "returned")
    await mark(house, JAN, "3C", "paid")
    await mark(house, JAN, "3C", "paid", undo=True)
    expected = {"1A": "paid", "2B": "returned", "3C": "due", "4D": "nothing_due"}
    assert await stages(house, JAN) == expected
    route = f"bills/{JAN}/payments"
    assert "not collected" in await refusal(house, route, resident="3C", mark="returned")
    assert "no statement" in await refusal(house, route, resident="9Z", mark="paid")
    assert "marked as paid" in await refusal(house, "debit-file", file=first.id, mark="withdrawn")
    again = await collect(house, JAN)
    assert (again["is_new"], again["left_out"]["2B"]) == (False, "returned")

    await house.ask("bank-details", "PATCH", resident="1A", iban=IBANS["3C"])
    await house.reload("DE98ZZZ09999999999", "DE98ABC09999999999")
    await charge_and_close(house, FEB, 15, {"1A": 5, "2B": 5})
    refused = (await collect(house, FEB))["pain"]
    await house.ask("debit-file", file=refused.id, mark="withdrawn")
    assert (await download(house, refused.id)).status_code == 400
    second = (await collect(house, FEB))["pain"]
    assert second.id != refused.id
    assert second.amounts == refused.amounts == {"1A": "1.00", "2B": "5.00"}
    assert second.debits["2B"].findtext(".//Ustrd") == "Car charging 2030-01 + 2030-02, 2B"
    amendment = second.debits["1A"].find(".//AmdmntInfDtls")
    assert "".join(amendment.itertext()).split() == ["DE98ZZZ09999999999", "SEPA", "SMNDA"]
    revival = await refusal(house, "debit-file", file=refused.id, mark="withdrawn", undo=True)
    assert "debited again" in revival
    assert "debited again" in await refusal(house, route, resident="2B", mark="returned", undo=True)

    await charge_and_close(house, MAR, 31, {"1A": 5, "2B": 5})
    third = (await collect(house, MAR))["pain"]
    assert third.amounts == {"1A": "1.00", "2B": "1.00"}
    assert third.root.find(".//AmdmntInd") is None
    audit = [(each["resident"], each["detail"]) for each in await house.get("audit")]
    assert ("1A", f"undone: debit {first.id}-1 returned: 2.00") in audit
    assert (None, f"debit file {third.id}: 2.00") in audit


async def test_who_is_left_out_and_how_they_pay(house):
    await january(house)
    for change, reason in (
        ({"iban": IBANS["3C"]}, "no_mandate"),
        ({"mandate_id": "M-3C", "mandate_date": "2030-03-01"}, "mandate_in_future"),
        ({"mandate_id": "m-1a", "mandate_date": "2030-01-01"}, "mandate_shared"),
        ({"mandate_id": "M-3C", "iban": "CH9300762011623852957"}, "needs_address"),
    ):
        await house.ask("bank-details", "PATCH", resident="3C", **change)
        planned = (await house.get(f"bills/{JAN}/payments"))["next_file"]
        assert {"id": "3C", "name": None, "reason": reason} in planned["left_out"]
    phone = await phone_of(house, "3C")
    payment = await payment_of(phone, JAN)
    reference = payment["reference"]
    assert int(f"{reference[4:]}2715{reference[2:4]}") % 97 == 1
    assert payment["qr"].split("\n") == [
        *("BCD", "002", "1", "SCT", "", "Comunidad Peñón & Cía", CREDITOR_IBAN, "EUR6.00", ""),
        reference,
    ]
    assert await payment_of(phone, FEB) is None

    await collect(house, JAN)
    await mark(house, JAN, None, "paid")
    payment = await payment_of(phone, JAN)
    assert (payment["status"], payment["qr"]) == ("paid", None)
    assert (await stages(house, JAN))["1A"] == "requested"

    # January's session turns out not to be 2B's, so February owes them 4.00.
    await house.ask("residents/take-back", resident="2B", tag="TAG2B", at="2030-01-01")
    await house.ask("residents/give", resident="2B", tag="TAG2B")
    await charge_and_close(house, FEB, 28, {})
    nothing = await collect(house, FEB)
    assert (nothing["file"], nothing["left_out"]["2B"]) == (None, "credit")
    await charge_and_close(house, MAR, 31, {"2B": 25})
    assert (await collect(house, MAR))["pain"].amounts == {"2B": "1.00"}
    assert (await stages(house, FEB))["2B"] == "requested"


async def test_only_euros_are_debited(house):
    edit(house.path, "[ocpp]", 'currency = "DKK"\n[ocpp]')
    await january(house)
    assert "billed in DKK" in await refusal(house, f"bills/{JAN}/collect")
    payment = await payment_of(await phone_of(house, "1A"), JAN)
    assert (payment["method"], payment["qr"]) == ("transfer", None)


async def test_the_commands_work_with_and_without_the_daemon(house):
    edit(house.path, "[http]\nport = 0", f"[http]\nport = {free_port()}")
    await january(house)
    sepa, month = ("bill", house.path, "--month", JAN, "--sepa"), (house.path, "--month", JAN)
    status, xml, told = await command(*sepa)
    assert (status, Pain(xml).amounts) == (0, {"1A": "2.00", "2B": "4.00"})
    assert "left out: 3C: They have no IBAN" in told
    assert (await command("payments", "returned", *month, "2B"))[0] == 0
    details = [f"--{key.replace('_', '-')}={value}" for key, value in mandate("3C").items()]
    assert IBANS["3C"] in (await command("resident", "edit", house.path, "3C", *details))[1]
    await house.stop()

    with house.on_date(house.clock.now() + 20 * DAY_S):
        late = (await command(*sepa))[1]
        assert Pain(late).amounts == {"3C": "6.00"}
        status, repeated, told = await command(*sepa)
        assert (status, repeated, "send it only once" in told) == (0, late, True)
        assert (await command("payments", "file", house.path, Pain(xml).id))[1] == xml
        assert (await command("payments", "confirm", house.path, Pain(xml).id))[0] == 0
        assert (await command("payments", "withdraw", house.path, Pain(late).id))[0] == 0
        assert (await command("payments", "paid", *month, "3C"))[1] == f"{JAN} paid: 6.00\n"
        assert (await command("payments", "paid", *month))[0] == 2
        listed = (await command("payments", "list", *month))[1]
    assert ["Paid" in line for line in listed.splitlines()[:3]] == [True, False, True]
    await house.start()
    entry = next(each for each in await house.get("audit") if each["resident"] == "3C")
    assert (entry["who"], entry["detail"]) == ("command line", f"{JAN} paid: 6.00")


async def test_bank_details_stay_private_and_go_with_erasure(house, tmp_path, capfd):
    edit(house.path, "[http]\nport = 0", f"[http]\nport = {free_port()}")
    private = [IBANS["2B"], "M-2B", "bo@example.org"]
    async with Broker(tmp_path) as broker, broker.watch() as watcher:
        await january(house, f"[mqtt]\nport = {broker.port}\n")
        key = (await house.ask("staff", name="Treasurer", role="billing"))["key"]
        treasurer = house.client(key)
        changed = await treasurer.patch(
            "/api/bank-details", json={"resident": "2B", **mandate("2B")}
        )
        assert changed.json()["iban"] == IBANS["2B"]
        await house.ask("residents", "PATCH", resident="2B", email=private[-1])
        file = (await collect(house, JAN))["pain"].id
        await mark(house, JAN, "2B", "returned")
        export = (await (await phone_of(house, "2B")).get("/api/me/export")).json()
        assert [(each["iban"], each["returned"]) for each in export["debits"]] == [
            (private[0], True)
        ]
        assert export["debit_notices"] == [{"month": JAN, "amount": export["debits"][0]["amount"]}]

        neighbour, bundle = await phone_of(house, "1A"), tmp_path / "support.zip"
        paths = ("/api/me/export", f"/me/statements/{JAN}?resident=2B", "/api/bank-details")
        seen = [(await neighbour.get(path)).text for path in paths]
        seen += [(await house.admin.get(path)).text for path in ("/api/audit", "/metrics")]
        assert (await command("support", house.path, "--output", bundle))[0] == 0
        with zipfile.ZipFile(bundle) as archive:
            bundled = str([archive.read(name) for name in archive.namelist()])
        assert CREDITOR_IBAN not in bundled
        published = [each.payload for each in await until(lambda: watcher.messages)]
        everything = f"{seen}{bundled}{published}{capfd.readouterr()}"
        assert [each for each in private if each in everything] == []

        await house.ask("residents/move-out", resident="2B")
        pseudonym = (await house.ask("residents/erase", resident="2B"))["pseudonym"]
        assert "has been erased" in (await download(house, file)).json()["detail"]
        assert (await stages(house, JAN))[pseudonym] == "returned"
        await house.stop()
    for path in (tmp_path / "state").rglob("*"):
        if path.is_file():
            assert [each for each in private if each.encode() in path.read_bytes()] == [], path


async def test_a_transfer_is_found_by_the_reference_that_was_sent_after_an_erasure(house):
    async def references(resident):
        months = [(await house.get(f"bills/{each}/payments"))["statements"] for each in (JAN, FEB)]
        return [each["reference"] for rows in months for each in rows if each["id"] == resident]

    await january(house)
    await mark(house, JAN, "1A", "paid")
    await charge_and_close(house, FEB, 28, {"3C": 5})
    sent = await references("3C")
    await house.ask("residents/move-out", resident="3C")
    pseudonym = (await house.ask("residents/erase", resident="3C"))["pseudonym"]
    await house.start()

    assert await references(pseudonym) == sent
    page = (await house.admin.get(f"/bills/{FEB}", params={"resident": pseudonym})).text
    assert [each in page.replace(" ", "") for each in sent] == [True, True]


async def test_no_order_of_marks_collects_a_statement_twice(house):
    await january(house)
    await charge_and_close(house, FEB, 28, {"1A": 5, "3C": 5})
    await charge_and_close(house, MAR, 31, {"1A": 5, "2B": 5})
    site, now, done = house.daemon.accounts.site, house.clock.now(), Counter()
    await house.stop()
    for seed in range(20):
        with (
            closing(sqlite3.connect(site.site.state_dir / "ledger.sqlite3")) as stored,
            closing(sqlite3.connect(":memory:")) as db,
        ):
            stored.backup(db)
            for (name,) in db.execute(
                "SELECT name FROM sqlite_master WHERE type='trigger'"
            ).fetchall():
                db.execute(f'DROP TRIGGER "{name}"')
            dice = random.Random(seed)
            for step in range(60):
                with suppress(InputError):
                    done[_act(Treasury(db, site, now + step * 5 * DAY_S), dice)] += 1
                _check_once(db, Treasury(db, site, now))
    assert len(done) == 9


def _act(treasury, dice):
    month, undo = dice.choice([JAN, FEB, MAR]), dice.random() < 0.4
    files = list(treasury.receivables.tables.files)
    if (roll := dice.random()) < 0.25 or not files:
        treasury.collect(month, None)
        return "collect"
    if roll < 0.5:
        marks.mark_file(
            treasury, dice.choice(files), word := dice.choice(["paid", "withdrawn"]), undo
        )
        return "file", word, undo
    who, word = dice.choice([*IBANS, None]), dice.choice(["paid", "returned"])
    marks.mark_statement(treasury, month, who, word, undo)
    return "statement", word, undo


def _check_once(db, treasury):
    settled = Counter(db.execute("SELECT resident, month FROM payment"))
    for resident, months, cents in db.execute(
        "SELECT resident, months, cents FROM debit JOIN debit_file ON id = file "
        "WHERE withdrawn_at IS NULL AND returned_at IS NULL"
    ):
        settled.update((resident, month) for month in months.split())
        assert cents == sum(treasury.receivables.cents(resident, m) for m in months.split())
    assert set(settled.values()) <= {1}
    for resident in IBANS:
        for month, standing in treasury.receivables.account(resident).standings.items():
            assert standing.is_outstanding == ((resident, month) not in settled)
