"""Statements as PDF, reports for an employer, and the signed readings that go with them."""

import base64
import csv
import io
import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import pytest
import time_machine
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from typer.testing import CliRunner

from controller.billing.papers import typeface
from controller.billing.papers.files import statement_file
from controller.cli.main import build_app
from controller.model.residents import Holding, Person, ResidentRegister
from controller.model.times import DAY_S, format_time
from tests.billing.house import House as Books
from tests.support.debits import january
from tests.support.live import TAG, write_site
from tests.support.operated import booted, command
from tests.support.smtp import needs_wide_font, pages_of, text_of

NAME = "<b>Żółć</b> &amp; <img src='x'/>\n Ελένη Дмитрий"
PRICES = "[prices]\nimport_price = 0.20\n[billing]\ntaxes = [0.21]\nmonthly_fee = 3\n[guard]"
KEY = ec.generate_private_key(ec.SECP256R1())
PUBLIC = KEY.public_key().public_bytes(
    serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
)
OCA_KEY = base64.b64encode(b"oca:base16:asn1:" + PUBLIC.hex(" ", 2).encode()).decode()


def statement_of(name, sessions=1):
    books = Books(note="Pay <i>soon</i>.\nThank you.")
    books.enter(ResidentRegister({"A": Person("A", name)}, (Holding("tag", "tagA", "A"),)))
    for n in range(sessions):
        day = f"01-{n // 3 + 1:02} {n % 3 * 7:02}"
        books.charge("A", f"{day}:00", f"{day}:59", 5000)
    books.close()
    return statement_file(books.books, "2026-01", "A", None).content


def test_a_statement_breaks_over_pages_and_shows_a_name_as_text():
    needs_wide_font()
    pages = pages_of(statement_of(NAME, 90))
    assert " ".join(NAME.split()) in pages[0] and "Total €90.00" in pages[0]
    assert "Pay <i>soon</i>. Thank you." in pages[0] and "U+" not in "".join(pages)
    assert len(pages) == 3 and all("Start End Charger" in page for page in pages)
    assert "".join(pages).count("CP1/1") == 90 and "Page 3" in pages[2]


@pytest.mark.parametrize(
    ("folders", "name", "shown"),
    [
        (typeface.FOLDERS, "张 \u05d0\u202e\0😀", "[U+5F20] [U+05D0][U+202E][U+0000][U+1F600]"),
        ((), "Nu\u0301ñez Дa", "Núñez [U+0414]a"),
    ],
)
def test_what_the_font_lacks_is_spelled_out(monkeypatch, folders, name, shown):
    monkeypatch.setattr(typeface, "FOLDERS", folders)
    text = text_of(statement_of(name))
    assert shown in text and "a letter that cannot be printed" in text and "€1.00" in text


async def test_check_tells_of_a_missing_font_or_authority(tmp_path, monkeypatch):
    monkeypatch.setattr(typeface, "FOLDERS", ())
    table = '[mail]\nhost = "mail.invalid"\nsender = "a@example.org"\nca = "absent.pem"'
    _, out, _ = await command("check", write_site(tmp_path, table), "--json")
    assert "fonts-dejavu-core" in out and "mail.ca: cannot read" in out


def written(*args):
    result = CliRunner().invoke(build_app(), [*map(str, args)])
    assert result.exit_code == 0, result.exception
    return result.stdout_bytes


async def own(house, resident="1A"):
    link = (await house.ask("residents/link", resident=resident))["url"]
    return house.client(link.rpartition("/")[2])


async def test_staff_the_resident_and_a_command_get_the_same_statement(house):
    await january(house)
    mine = await (await own(house, "3C")).get("/api/me/statements/2030-01/pdf")
    assert mine.headers["Content-Type"] == "application/pdf"
    text = text_of(mine.content)
    assert "Total 6,00 €" in text and "RF" in text and "Núñez" not in text
    staffs = await house.admin.get("/api/bills/2030-01/pdf?resident=3C")
    assert text_of(staffs.content) == text
    with time_machine.travel(house.clock.now()):
        assert text_of(written("statement", house.path, "3C", "--month", "2030-01")) == text
    await house.ask("bills/2030-01/payments", resident="3C", mark="paid")
    paid = await house.admin.get("/api/bills/2030-01/pdf?resident=3C&language=en")
    assert "Payment · Paid" in text_of(paid.content) and "RF" not in text_of(paid.content)
    assert "Provisional" in text_of(
        (await house.admin.get("/api/bills/2030-02/pdf?resident=1A")).content
    )
    assert (await house.admin.get("/api/bills/2030-01/pdf?resident=9Z")).status_code == 400
    assert (await (await own(house)).get("/api/me/statements/2020-01/pdf")).status_code == 404


async def rows_of(client, route="/api/me/report", **query):
    query = {"from": "2030-01-01", "to": "2030-02-28", "format": "csv"} | query
    answer = (await client.get(route, params=query)).raise_for_status()
    return [*csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig")))]


async def test_a_report_agrees_with_the_bills(house):
    await house.start("[guard]", PRICES)
    await house.ask("residents", "PATCH", resident="1A", name="=Ana")
    await house.ask("residents/give", resident="1A", tag="COMPANY-CAR")
    await house.ask("residents", resident="2B", tags=["TAG2B"])
    for tag in (TAG, "COMPANY-CAR", "TAG2B", "COMPANY-CAR"):
        await house.charge(tag)
    await house.wait(16 * DAY_S + 3.5 * 3600)  # To half past eleven on the month's last night.
    await house.unplug(await house.plug_in("COMPANY-CAR"), 20)
    await house.ask("bills/2030-01/close")
    me, figures = await own(house), ("meter_start_kwh", "meter_end_kwh", "energy_kwh", "amount")
    rows = await rows_of(me, tag="company-car", to="2030-01-31")
    assert [[each[key] for key in (*figures, "taxes", "state")] for each in rows] == [
        ["10.000", "20.000", "10.000", "2.00", "0.42", "closed"],
        ["30.000", "40.000", "10.000", "2.00", "0.42", "closed"],
        ["40.000", "60.000", "20.000", "4.00", "0.84", "open"],
    ]
    assert (rows[0]["name"], rows[0]["tag"]) == ("'=Ana", "…CAR")
    assert rows == await rows_of(house.admin, "/api/report", resident="1A", card=2)
    billed = [s for each in (await me.get("/api/me/statements")).json() for s in each["sessions"]]
    assert sum(float(row["amount"]) for row in await rows_of(me)) == sum(
        each["amount"] for each in billed
    )
    text = text_of((await me.get("/api/me/report?card=2")).content)
    assert "Before taxes €8.00 Taxes €1.68 Total 40.000 * €9.68" in text and "* Provisional" in text
    assert "…CAR" in text and "COMPANY" not in text.upper() and "Signed" not in text
    with time_machine.travel(house.clock.now()):
        assert text_of(written("report", house.path, "1A", "--tag", "COMPANY-CAR")) == text

    await house.ask("sessions/give", session=4, resident="2B", reason="A borrowed card")
    assert [each["session"] for each in await rows_of(me)] == ["1", "2", "5"]
    theirs = await rows_of(house.admin, "/api/report", resident="2B")
    assert [(each["session"], each["state"]) for each in theirs] == [("3", "closed"), ("4", "open")]
    for query, cause in (
        ("tag=TAG2B", "tag: was used in none"),
        ("from=2030-02-02&to=2030-02-01", "before the first day"),
        ("format=xml", "no signed readings"),
        ("from=soon", "from"),
    ):
        answer = await me.get(f"/api/me/report?{query}")
        assert answer.status_code == 400 and cause in answer.json()["detail"]


def ocmf(kind, wh):
    payload = (
        f'{{"FV":"1.0",\r\n "ID":"{TAG}","GI":"<Mü & Co>","RD":[{{"TX":"{kind}","RV":{wh}}}]}}'
    )
    signature = KEY.sign(payload.encode(), ec.ECDSA(hashes.SHA256())).hex()
    return f'OCMF|{payload}|{{"SD":"{signature}"}}'


def verified(value):
    """As transparency software does. Returns the signed payload."""
    _, payload, signature = value.findtext("signedData").split("|")
    key = serialization.load_der_public_key(bytes.fromhex(value.findtext("publicKey")))
    signed = bytes.fromhex(json.loads(signature)["SD"])
    key.verify(signed, payload.encode(), ec.ECDSA(hashes.SHA256()))
    return json.loads(payload)["RD"][0]


def wrapped(text, key=""):
    data = base64.b64encode(text.encode()).decode()
    return {
        "signedMeterData": data,
        "signingMethod": "",
        "encodingMethod": "OCMF",
        "publicKey": key,
    }


async def charge_16(house):
    def entry(*samples):
        return [{"timestamp": format_time(house.clock.now()), "sampledValue": [*samples]}]

    def signed(value, context):
        return {"value": value, "format": "SignedData", "context": context}

    charger, transaction = await house.charger(), await house.plug_in(TAG)
    about = {"connectorId": 1, "transactionId": transaction}
    begin = signed(json.dumps(wrapped(ocmf("B", 0), OCA_KEY)), "Transaction.Begin")
    await charger.call("MeterValues", **about, meterValue=entry(begin))
    for wh in range(1000, 7000, 1000):
        await house.wait(600)
        samples = [signed(ocmf("C", wh).encode().hex(), "Sample.Periodic"), {"value": str(wh)}]
        samples += [signed("9" * 40_000, "Sample.Periodic"), signed({"odd": 1}, "Other")]
        await charger.call("MeterValues", **about, meterValue=entry(*samples))
    assert (await house.get("sessions"))[0]["energy_kwh"] == 6
    stop = {"transactionId": transaction, "meterStop": 7000, **house._stamp()}
    data = entry(begin, signed(ocmf("E", 7000), "Transaction.End"))
    for _ in range(2):
        await charger.call("StopTransaction", **stop, transactionData=data)


async def charge_2(house, version):
    events = [("Started", "B", 0, "Transaction.Begin")]
    events += [("Updated", "C", wh, "Sample.Periodic") for wh in range(1000, 7000, 1000)]
    async with booted(house.daemon.ocpp_port, version=version) as charger:
        for number, (kind, letter, wh, context) in enumerate([*events, ("Ended", "E", 7000, None)]):
            signed = wrapped(ocmf(letter, wh), OCA_KEY * (kind == "Ended"))
            sample = {"value": wh, "signedMeterValue": signed}
            sample |= {"context": context} if context else {}
            await charger.call(
                "TransactionEvent",
                **house._stamp(),
                eventType=kind,
                triggerReason="Trigger",
                seqNo=number,
                transactionInfo={"transactionId": "tx"},
                idToken={"idToken": TAG, "type": "ISO14443"},
                evse={"id": 1},
                meterValue=[{**house._stamp(), "sampledValue": [sample]}],
            )
            await house.wait(600)


@pytest.mark.parametrize("version", ["ocpp1.6", "ocpp2.0.1", "ocpp2.1"])
async def test_signed_readings_are_passed_on_unchanged_and_go_with_erasure(house, version):
    await house.start("[guard]", PRICES)
    await (charge_16(house) if version == "ocpp1.6" else charge_2(house, version))
    me, query = await own(house), {"from": "2030-01-01", "resident": "1A"}
    (row,) = await rows_of(me)
    assert (row["energy_kwh"], row["signed_readings_not_verified"]) == ("7.000", "6")
    pdf = await me.get("/api/me/report", params=query)
    assert "fairamp has not verified them" in text_of(pdf.content)
    query["format"] = "xml"
    xml = (await me.get("/api/me/report", params=query)).content
    values = ElementTree.fromstring(xml)
    assert [verified(each)["RV"] for each in values] == [0, 1000, 2000, 3000, 6000, 7000]
    assert [each.attrib for each in values if each.attrib] == [
        {"transactionId": "1", "context": f"Transaction.{end}"} for end in ("Begin", "End")
    ]
    assert b"has not verified" in xml
    (session,) = (await me.get("/api/me/export")).json()["sessions"]
    assert OCA_KEY in [each["public_key"] for each in session["signed_readings"]]
    treasurer = house.client((await house.ask("staff", name="T", role="billing"))["key"])
    assert (await treasurer.get("/api/report", params=query)).status_code == 403
    assert (await house.admin.get("/api/report", params=query)).content == xml

    await house.ask("residents", resident="2B", tags=["TAG2B"])
    await house.ask("sessions/give", session=session["id"], resident="2B", reason="Lent")
    neighbour = await own(house, "2B")
    (given,) = await rows_of(neighbour)
    assert (given["energy_kwh"], given["tag"]) == ("7.000", "")
    (given,) = (await neighbour.get("/api/me/export")).json()["sessions"]
    assert (given["tag"], given["signed_readings"]) == (None, [])
    assert b"signedData" not in (await neighbour.get("/api/me/report", params=query)).content
    choices = await house.get("report/choices?resident=2B")
    assert (choices["tags"], choices["has_signed_readings"]) == ([], False)
    await house.ask("sessions/undo", session=session["id"], reason="It was not lent")
    assert (await me.get("/api/me/report", params=query)).content == xml

    await house.ask("residents/move-out", resident="1A")
    await house.reload(f'[[resident]]\nid = "1A"\ntags = ["{TAG}"]', "")
    await house.ask("residents/erase", resident="1A")
    with closing(sqlite3.connect(house.path.parent / "state/ledger.sqlite3")) as db:
        assert db.execute("SELECT count(*) FROM signed_reading").fetchone() == (0,)


async def test_a_resident_can_tell_their_cards_apart_and_sees_each_cost(house):
    await house.start("[guard]", PRICES)
    for tag in ("AAAA0001", "BBBB9901", "CCCC1234", "DDDD1234"):
        await house.ask("residents/give", resident="1A", tag=tag)
        await house.charge(tag)
    me, names = await own(house), ["…001", "…901", "…1234 (3)", "…1234 (4)"]
    assert [each["tag"] for each in await rows_of(me)] == names
    assert "…901, last used on 15 January 2030" in (await me.get("/me/report")).text
    sheet = (await me.get("/api/me/export?format=csv")).content.decode("utf-8-sig")
    assert {float(each["Cost of the energy"]) for each in csv.DictReader(io.StringIO(sheet))} == {2}


async def test_a_report_marks_what_is_estimated_and_keeps_odd_signed_data(house):
    await house.start("[guard]", PRICES)
    house._register_wh, charger = 123_456_789, await house.charger()
    transaction = await house.plug_in(TAG)
    odd = ["AP;0;3;<&>", "\0\ud800", base64.b64encode(bytes(range(200))).decode()]
    samples = [{"value": each, "format": "SignedData"} for each in odd]
    entry = {**house._stamp(), "sampledValue": samples}
    await charger.call("MeterValues", connectorId=1, transactionId=transaction, meterValue=[entry])
    await house.wait(3600)
    await charger.status("Available")  # Its stop is lost.
    house._register_wh += 4000
    await house.charge(TAG)
    me = await own(house)
    lost, _ = await rows_of(me)
    assert [lost[key] for key in ("meter_end_kwh", "estimated_kwh")] == ["", "4.000"]
    text = text_of((await me.get("/api/me/report?from=2030-01-01")).content)
    assert "≈ 4.000 kWh are estimated" in text and "123,460.789 123,470.789 10.000" in text
    xml = (await me.get("/api/me/report?from=2030-01-01&format=xml")).content
    assert [
        (e.get("encoding"), e.text) for e in ElementTree.fromstring(xml).iter("signedData")
    ] == [
        ("plain", odd[0]),
        ("base64", "AO2ggA=="),
        ("base64", odd[2]),
    ]
