"""Statements by e-mail, from a daemon to a local SMTP server."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date, timedelta
from email.header import decode_header, make_header

import pytest
import time_machine

from controller.billing.mailing import sender
from controller.config.loading import load_site
from controller.model.errors import InputError
from controller.model.times import DAY_S, parse_time
from controller.system import mail as transport
from controller.system.mail_format import Mail
from tests.billing.house import House as Books
from tests.support.debits import SEPA, TAGS, charge_and_close, mandate
from tests.support.live import PATIENCE_S, until, write_site
from tests.support.operated import command, daemon_of, edit, free_port, running
from tests.support.smtp import HANG, LOGIN, SENDER, attached, mail_server, text_of

JAN = "2030-01"
A, B, C = (f"{each}@example.org" for each in "abc")


@pytest.fixture
async def smtp(tmp_path):
    async with mail_server(tmp_path) as server:
        yield server


async def move_in(house, table):
    """1A, 2B and 3C have an address, and 3C reads Spanish."""
    await house.start("[guard]", table + SEPA)
    await house.ask("residents", "PATCH", resident="1A", email=A)
    await house.ask("residents", resident="2B", name="Berta", tags=["TAG2B"], email=B)
    await house.ask("residents", resident="3C", tags=["TAG3C"], email=C, language="es")


async def close_january(house):
    return await charge_and_close(house, JAN, 17, {"1A": 10, "2B": 20, "3C": 30})


async def test_closing_is_told_in_advance_what_it_sends(house, smtp):
    await move_in(house, smtp.table)
    await house.ask("residents", "PATCH", resident="2B", email=None, **mandate("2B"))
    for tag in TAGS.values():
        await house.charge(tag)
    await house.wait(17 * DAY_S)
    told = {"mailed": 2, "without_address": 1, "debit_day": "2030-02-15"}
    assert await house.get(f"bills/{JAN}/closing") == told
    await house.ask(f"bills/{JAN}/close")
    await reaches(house, _1A="sent", _2B="unsent", _3C="sent")
    assert (await house.get(f"bills/{JAN}/payments"))["next_file"]["collect_on"] == "2030-02-15"
    assert not any((await house.get(f"bills/{JAN}/closing")).values())


async def reaches(house, month=JAN, step_s=0, **wanted):
    """Returns the statements once they are as in `_1A="sent"`. The clock moves on meanwhile."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            found = {e["id"]: e for e in (await house.get(f"bills/{month}/mail"))["statements"]}
            states = {f"_{id}": (each["state"], each["attempts"]) for id, each in found.items()}
            if all(want in (states[id], states[id][0]) for id, want in wanted.items()):
                return found
            await house.wait(step_s)
            await asyncio.sleep(0.03)


def alarms(daemon):
    return [each for each in daemon.status()["alarms"] if each["kind"] == "mail"]


async def test_each_resident_gets_their_own_statement_once(house, smtp):
    await move_in(house, smtp.table + 'reply_to = "treasurer@example.org"\n')
    await house.ask("residents", resident="4D", email="d@example.org")  # Who owes nothing.
    await house.ask("residents", "PATCH", resident="2B", email=None)
    assert (await house.admin.post(f"/api/bills/{JAN}/mail", json={})).status_code == 400
    await close_january(house)
    found = await reaches(house, _1A="sent", _2B="unsent", _3C="sent")
    assert [*found] == ["1A", "2B", "3C"] and not found["2B"]["has_address"]
    (english,), (spanish,) = smtp.messages_to(A), smtp.messages_to(C)
    assert english["Subject"] == "garage: your charging statement for January 2030"
    assert (english["From"], english["Reply-To"]) == (f"garage <{SENDER}>", "treasurer@example.org")
    assert "€2.00" in english.get_body().get_content()
    assert "Total €2.00" in text_of(attached(english)) and "3C" not in text_of(attached(english))
    assert "enero de 2030" in spanish["Subject"] and "Total 6,00 €" in text_of(attached(spanish))
    assert "ES79 2100 0813 6101 2345 6789" in text_of(attached(spanish))

    await house.ask(f"bills/{JAN}/close")
    await house.reload("settle_s = 1", "settle_s = 2")
    await house.start()
    await house.ask("residents", "PATCH", resident="2B", email=B)
    assert await house.ask(f"bills/{JAN}/mail", resident=None) == {"queued": 1}
    await reaches(house, _2B="sent")
    assert smtp.recipients == [A, B, C] and alarms(house.daemon) == []
    await house.ask(f"bills/{JAN}/mail", resident="1A")
    await until(lambda: smtp.recipients == [A, A, B, C])
    assert (await house.get("audit"))[0]["action"] == f"POST /api/bills/{JAN}/mail"

    await reaches(house, _1A="sent")
    await house.stop()
    (house.path.parent / "state/ledger.sqlite3").unlink()
    await house.start()
    await reaches(house, _1A="sent", _2B="sent", _3C="sent")
    assert smtp.recipients == [A, A, B, C]


async def test_refusals_are_retried_or_not_and_are_shown(house, smtp, monkeypatch):
    monkeypatch.setattr(sender, "MOST_ATTEMPTS", 4)
    smtp.replies = {
        ("RCPT", A): f"550 5.1.1 <{A}>: no such user",
        ("DATA", B): "451 4.3.0 try again later",
        ("RCPT", C): "452 4.2.2 the mailbox is full",
    }
    await move_in(house, smtp.table)
    await close_january(house)
    found = await reaches(house, _1A=("failed", 1), _2B=("waiting", 1), _3C=("waiting", 1))
    assert found["1A"]["cause"] == "the mail server answered “550 5.1.1 <…>: no such user”"
    (alarm,) = await until(lambda: alarms(house.daemon))
    assert alarm["subject"] == JAN and A not in json.dumps(alarm)
    for attempt, pause_s in ((2, 60), (3, 120), (4, 240)):
        if attempt == 3:
            del smtp.replies["DATA", B]
        before, state = found["3C"]["tried_at"], "waiting" if attempt < 4 else "failed"
        found = await reaches(house, step_s=20, _3C=(state, attempt))
        assert parse_time(found["3C"]["tried_at"]) - parse_time(before) >= pause_s
    assert smtp.recipients == [B] and [smtp.asked.count(each) for each in (A, B, C)] == [1, 3, 4]

    await house.start()
    await until(lambda: alarms(house.daemon))
    await house.ask("residents", "PATCH", resident="1A", email="right@example.org")
    await house.ask(f"bills/{JAN}/mail/dismiss", resident="3C")
    assert await house.ask(f"bills/{JAN}/mail", resident=None) == {"queued": 1}
    await reaches(house, _1A="sent", _2B="sent", _3C="dismissed")
    await until(lambda: not alarms(house.daemon))
    assert smtp.recipients == [B, "right@example.org"]


async def test_a_server_that_hangs_holds_nothing_up(house, smtp, monkeypatch):
    smtp.replies = {("RCPT", A): HANG, ("DATA", B): HANG}
    await move_in(house, smtp.table)
    await close_january(house)
    await until(lambda: smtp.hanging)
    await reaches(house, _1A="sending")
    assert (await house.get(f"bills/{JAN}/mail"))["waits_for"] == {"month": JAN, "id": "1A"}
    await house.charge(TAGS["1A"])
    assert (await house.admin.get("/healthz")).json() == {"ok": True}

    # The stop would take as long as the server's silence, and outlast the patience, if it waited.
    monkeypatch.setattr(transport, "DATA_TIMEOUT_S", 0.2)
    del smtp.replies["RCPT", A]
    async with asyncio.timeout(transport.TIMEOUT_S / 2):
        await house.start()
    found = await reaches(house, _1A="sent", _2B="unconfirmed", _3C=("waiting", 0))
    assert found["2B"]["cause"] == "the mail server did not answer in time"
    await until(lambda: alarms(house.daemon))
    assert await house.ask(f"bills/{JAN}/mail", resident=None) == {"queued": 1}
    await reaches(house, _2B="unconfirmed", _3C="sent")
    assert smtp.recipients == [A, B, C]

    await house.ask("residents/move-out", resident="2B")
    await house.ask("residents/erase", resident="2B")
    await until(lambda: house.clock.move_to(house.clock.now() + 20) or not alarms(house.daemon))
    with closing(sqlite3.connect(house.path.parent / "state/ledger.sqlite3")) as db:
        assert [*db.execute("SELECT resident FROM statement_mail")] == [("1A",), ("3C",)]


async def test_only_months_that_close_with_a_server_are_sent_by_themselves(house, smtp):
    await move_in(house, "[billing]\nmonthly_fee = 1\n")
    await close_january(house)
    await house.wait(420 * DAY_S)
    await house.reload("[billing]\n", f"{smtp.table}[billing]\n")
    await house.ask("bills/2030-02/close")
    await house.ask("bills/2030-03/close")
    await reaches(house, "2030-03", _1A="sent", _2B="sent", _3C="sent")
    for month in (JAN, "2030-02"):
        await reaches(house, month, _1A="unsent", _2B="unsent", _3C="unsent")
    assert smtp.recipients == [A, B, C]

    await house.ask("residents", "PATCH", resident="2B", email=None)
    await house.ask("residents", "PATCH", resident="3C", email=None)
    await house.reload("monthly_fee = 1", "monthly_fee = 1\nclose_after_days = 90")
    await house.daemon.bills.catch_up()
    await reaches(house, "2030-04", _1A="sent")


async def test_an_old_copy_of_the_ledger_sends_nothing_twice(house, smtp):
    smtp.replies = {("RCPT", A): "451 later", ("RCPT", B): "451 later"}
    await move_in(house, smtp.table)
    await close_january(house)
    await reaches(house, _1A=("waiting", 1), _2B=("waiting", 1), _3C="sent")
    backup, state = house.path.parent / "copy.sqlite3", house.path.parent / "state"
    with time_machine.travel(house.clock.now()):
        shutil.copy((await command("backup", house.path))[1].strip(), backup)
    del smtp.replies["RCPT", A]
    await reaches(house, step_s=10, _1A="sent", _2B=("waiting", 2))
    await house.stop()
    with time_machine.travel(house.clock.now()):
        assert (await command("restore", house.path, backup, "--rollback"))[0] == 0
        await house.start()
        await reaches(house, _1A="sent", _2B=("waiting", 3))
        await house.stop()
        shutil.rmtree(state)
        assert (await command("restore", house.path, backup))[0] == 0
    smtp.replies = {}
    await house.start()
    await reaches(house, _1A="unconfirmed", _2B="unconfirmed", _3C="sent")
    await until(lambda: alarms(house.daemon))
    assert smtp.recipients == [A, C]


async def test_a_month_closed_by_command_is_sent_once_despite_a_kill(house, smtp, tmp_path):
    await house.stop()
    (folder := tmp_path / "killed").mkdir()
    more = '[[resident]]\nid = "2B"\n[billing]\nmonthly_fee = 5\n[prices]\nimport_price = 0.2\n'
    site, day = write_site(folder, more + smtp.table), date.today().replace(day=1) - timedelta(9)  # noqa: DTZ011
    async with daemon_of(site):
        pass
    books = Books(path=folder / "state/ledger.sqlite3", site=load_site(site))
    books.charge("1A", f"{day} 10:00", f"{day} 12:00", 9000, "CP01")
    books.db.executemany("UPDATE person SET email = ? WHERE id = ?", [(A, "1A"), (B, "2B")])
    books.db.close()
    assert (await command("bill", site, "--month", f"{day:%Y-%m}", "--close"))[0] == 0
    smtp.replies = {("DATA", A): HANG}
    async with running(site):  # Leaving it is a kill -9.
        await until(lambda: smtp.hanging)
    smtp.replies = {}
    async with daemon_of(site) as daemon:
        await until(lambda: B in smtp.recipients)
        (alarm,) = await until(lambda: alarms(daemon))
    assert smtp.recipients == [A, B] and "no record of the mail server's answer" in str(alarm)


@pytest.mark.parametrize("security", ["starttls", "tls"])
async def test_the_test_message_goes_encrypted_or_not_at_all(house, tmp_path, security):
    async with mail_server(tmp_path, security) as smtp:
        edit(house.path, "[http]\nport = 0", f"[http]\nport = {free_port()}")
        await house.start("[guard]", smtp.table + "[guard]")
        status, out, _ = await command("mail", house.path, A)
        assert (status, out) == (0, f"{A}: the mail server took the message\n")
        assert smtp.recipients == [A] and smtp.logins == [LOGIN]
        assert (await command("mail", house.path, "a@example.org\nBcc: b@example.org"))[0] == 2
        await house.reload('ca = "ca.pem"\n', "")
        status, out, _ = await command("mail", house.path, A)
        assert status == 1 and "certificate verify failed" in out
        assert smtp.recipients == [A] and smtp.logins == [LOGIN]


async def test_a_wrong_password_is_tried_once_for_all(house, tmp_path):
    async with mail_server(tmp_path, "starttls") as smtp:
        await move_in(house, smtp.table.replace(LOGIN[1], "mistyped"))
        await close_january(house)
        found = await reaches(house, _1A="failed", _2B="failed", _3C="failed")
        assert "535" in found["3C"]["cause"] and len(smtp.logins) <= 2  # PLAIN, and then LOGIN.
        await house.reload("mistyped", LOGIN[1])
        assert await house.ask(f"bills/{JAN}/mail", resident=None) == {"queued": 3}
        await until(lambda: smtp.recipients == [A, B, C])


async def test_a_server_without_starttls_or_a_greeting_gets_nothing(smtp, tmp_path, monkeypatch):
    async def failure(table):
        server = load_site(write_site(tmp_path, table)).mail
        with pytest.raises(transport.MailError) as raised:
            await transport.send(server, "garage", Mail(A, None, "Hello", "Hello"), 0)
        assert not raised.value.failure.is_permanent and not raised.value.failure.may_have_arrived
        return str(raised.value)

    assert "STARTTLS" in await failure(smtp.table.replace('"none"', '"starttls"'))
    monkeypatch.setattr(transport, "TIMEOUT_S", 0.1)
    silent = await asyncio.get_running_loop().create_server(asyncio.Protocol, "127.0.0.1", 0)
    with closing(silent):
        port = silent.sockets[0].getsockname()[1]
        assert "in time" in await failure(smtp.table.replace(str(smtp.port), str(port)))
    assert smtp.asked == []


@pytest.mark.parametrize(
    "name",
    [
        "Ana\r\nBcc: other@example.org\r\n\r\nHello",
        '"Ana" <other@example.org>, Bob; (x) \\',
        "=?utf-8?q?Ana=0D=0ABcc:_other@example.org?=",
        "Żółć, Ελένη, Дмитрий, 张伟 <other@example.org> " * 4 + "Jr.",
        "x" * 200,
    ],
)
async def test_names_stay_text_in_headers(smtp, tmp_path, name):
    server = load_site(write_site(tmp_path, smtp.table)).mail
    await transport.send(server, name, Mail(A, name, name, f"{name}\n.\n"), 0)
    (message,), raw = smtp.messages_to(A), smtp.raw[0][1]
    headers, plain = dict(message.raw_items()), " ".join(name.split())
    assert raw.isascii() and "Bcc" not in message and len(headers) == 9
    assert message["Subject"].strip() == plain and message.get_content() == f"{name}\n.\n"
    for header, address in (("From", SENDER), ("To", A)):
        assert [each.addr_spec for each in message[header].addresses] == [address]
        assert str(make_header(decode_header(headers[header]))).strip() == f"{plain} <{address}>"


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ('sender = "nobody"', "mail.sender: .*one address"),
        ('sender = "a@example.org"\nusername = "a"', "needs a password too"),
        ('sender = "a@example.org"\nusername = "a"\npassword = { env = "UNSET" }', "is not set"),
        ('sender = "a@x.org"\nusername = "a"\npassword = "b"\nsecurity = "none"', "unencrypted"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, keys, error):
    with pytest.raises(InputError, match=error):
        load_site(write_site(tmp_path, f'[mail]\nhost = "mail.invalid"\n{keys}'))
