import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from controller.model.times import DAY_S, format_time
from controller.prices.files import last_good
from tests.support.live import TAG, until
from tests.support.operated import command, free_port

PRICED = '[prices]\nsource = "fixed"\nimport_price = 0.20\n[billing]\nmonthly_fee = 3.1\n[guard]'


async def test_a_new_resident_charges_at_once_and_after_a_reload_and_a_restart(house, capfd):
    assert not await house.admits("04A1B2C3D4")
    (swipe,) = await house.get("swipes")
    assert swipe["tag"] == "04A1B2C3D4"
    engine = house.daemon.engine
    await house.ask("residents", resident="2B", name="Flat 2B", tags=[swipe["tag"]])
    assert await house.get("swipes") == []
    charger = await house.charger()
    await until(lambda: "04A1B2C3D4" in str(charger.told("SendLocalList")))
    await house.ask("preferences?resident=2B", "PATCH", aim="asap")
    await house.charge("04A1B2C3D4")
    assert house.daemon.engine is engine  # Nobody's plan was dropped for it.
    await house.reload("limit_a = 32", "limit_a = 40")
    await house.charge("04A1B2C3D4")
    await house.start()
    await house.plug_in("04A1B2C3D4")
    assert await house.owners() == ["2B"] * 3
    session = (await house.get("status"))["chargers"][0]["connectors"][0]["session"]
    assert (session["resident"], session["aim"]) == ("2B", "asap")
    assert "04a1b2c3d4" not in f"{capfd.readouterr()}{await house.get('audit')}".lower()


async def test_moves_in_the_future_take_effect_on_their_day(house):
    link = (await house.ask("residents/link", resident="1A"))["url"]
    await house.ask("residents/move-out", resident="1A", at="2030-01-17")
    await house.ask("residents", resident="1A-new", since="2030-01-17", tags=[TAG, "SECOND"])
    phone = await house.signed_in(link)
    await house.charge(TAG)
    assert not await house.admits("SECOND")
    await house.wait(2 * DAY_S)
    await house.charge(TAG)
    assert await house.admits("SECOND")
    assert await house.owners() == ["1A", "1A-new"]
    assert (await phone.get("/")).headers["Location"] == "/login"
    await house.ask("residents", "PATCH", resident="1A", until=None)
    assert (await phone.get("/")).headers["Location"] == "/login"
    await house.charge(TAG)
    assert (await house.owners())[-1] == "1A-new"


async def test_a_back_dated_move_changes_whose_the_sessions_are(house):
    await house.charge(TAG)
    await house.charge(TAG)
    await house.plug_in(TAG)
    await house.ask("residents/move-out", resident="1A", at="2030-01-15T13:30:00Z")
    assert not await house.admits(TAG)
    assert await house.owners() == ["1A", None, None]
    await house.ask("residents", resident="2B", since="2030-01-15T15:00:00Z", tags=[TAG])
    assert await house.owners() == ["1A", None, "2B"]
    assert house.daemon.status()["chargers"][0]["connectors"][0]["session"]["resident"] == "2B"


async def test_an_edit_of_the_site_file_counts_from_when_it_is_seen(house):
    await house.charge(TAG)
    await house.start('id = "1A"', 'id = "2B"')
    await house.charge(TAG)
    await house.ask("residents/take-back", resident="2B", tag=TAG.lower())
    await house.reload('id = "2B"', 'id = "2B"\nname = "Second"')
    assert not await house.admits(TAG)  # The file still lists it, but that is no news.
    assert await house.owners() == ["1A", "2B"]
    first, second = await house.get("residents")
    assert (first["state"], first["until"]) == ("former", "2030-01-15T14:00:00+00:00")
    assert (second["name"], second["since"]) == ("Second", first["until"])


async def test_listing_a_resident_in_the_site_file_keeps_their_planned_moves(house):
    await house.ask("residents", resident="2B", since="2030-01-20")
    await house.ask("residents/move-out", resident="2B", at="2030-02-20")
    await house.reload("[[resident]]", '[[resident]]\nid = "2B"\nmin_a = 8\n[[resident]]')
    entry = (await house.get("residents"))[1]
    assert (entry["since"][:10], entry["until"][:10]) == ("2030-01-20", "2030-02-20")


async def _phone_of(house, resident):
    link = (await house.ask("residents/link", resident=resident))["url"]
    return house.client(link.rpartition("/")[2])


async def test_an_open_session_that_becomes_nobodys_leaves_the_page(house):
    await house.plug_in(TAG)
    phone = await _phone_of(house, "1A")
    await house.ask("residents/take-back", resident="1A", tag=TAG, at="2030-01-01")
    assert (await phone.get("/api/me")).json()["cars"] == []
    assert (await phone.post("/api/me/sessions/1/stop")).status_code == 404


async def test_sessions_from_a_backlog_are_theirs_who_held_the_tag_then(house):
    charger, began = await house.charger(), house.clock.now()

    async def report(hour, *, ends=True):
        at, wh = format_time(began + hour * 3600), hour * 1000
        start = {"connectorId": 1, "idTag": TAG, "meterStart": wh, "timestamp": at}
        name = (await charger.call("StartTransaction", **start))["transactionId"]
        if ends:
            await charger.call("StopTransaction", transactionId=name, meterStop=wh, timestamp=at)

    await house.wait(DAY_S)
    await house.ask("residents/take-back", resident="1A", tag=TAG)
    await report(1)
    await house.ask("residents", resident="2B", tags=[TAG])
    await report(2)
    await report(3, ends=False)
    assert await house.owners() == ["1A"] * 3
    await until(lambda: [s.resident for s in house.daemon.engine.sessions.values()] == ["1A"])
    assert (await (await _phone_of(house, "2B")).get("/api/me")).json()["cars"] == []


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text("no table")])
async def test_statements_outlast_a_spoilt_series_file_and_never_name_it(house, spoil):
    prices = house.path.with_name("prices.csv")
    prices.write_text("time,import_price\n2030-01-15T12:00Z,0.1\n2030-01-15T13:00Z,0.1\n")
    await house.start("[guard]", '[series]\nfile = "prices.csv"\n[guard]')
    phone = await _phone_of(house, "1A")
    spoil(prices)
    for status in (200, 503):
        for path in ("/api/me/statements", "/me/statements/2030-01", "/api/me/export"):
            answer = await phone.get(path)
            assert (answer.status_code, "prices.csv" in answer.text) == (status, False)
        last_good._KEPT.clear()  # As if it had never been read well.


async def test_a_clock_that_woke_up_in_the_past_keeps_no_resident_out(house):
    await house.ask("residents", resident="2B", tags=["NEW"])
    house.clock.move_to(house.clock.now() - DAY_S)
    house.clock.trusted = False
    await house.start()
    assert await house.admits("NEW")


async def test_bad_changes_are_explained_and_change_nothing(house):
    before = await house.get("residents"), await house.get("audit")
    for route, body, words in [
        ("", {"resident": "1A"}, "is taken"),
        ("", {"resident": " "}, "resident: must be one line"),
        ("", {"resident": "2B", "name": "a\r\nb"}, "name: must be one line"),
        ("", {"resident": "2B", "tags": ["OK", TAG.lower()]}, "tag: belongs to '1A'"),
        ("", {"resident": "2B", "spaces": ["CP9"]}, "no charger 'CP9'"),
        ("", {"resident": "2B", "since": "15/01/2030"}, "since: must be a date"),
        ("", {"resident": "2B", "since": "0001-01-01"}, "since: must be a date"),
        ("", {"resident": "2B", "since": "2030-01-15T10:00"}, "since: must be a date"),
        ("/give", {"resident": "1A"}, "either a tag or a space"),
        ("/give", {"resident": "9Z", "tag": "T"}, "no resident '9Z'"),
        ("/give", {"resident": "1A", "tag": "T", "until": "2020-01-01"}, "after since"),
        ("/take-back", {"resident": "1A", "space": "CP01"}, "does not hold it"),
        ("/erase", {"resident": "1A"}, "has not moved out"),
        ("/link", {"resident": "9Z"}, "no resident"),
    ]:
        answer = await house.admin.post(f"/api/residents{route}", json=body)
        assert (answer.status_code, words in answer.json()["detail"]) == (400, True), answer.text
    assert (await house.get("residents"), await house.get("audit")) == before


async def test_a_change_that_cannot_be_stored_is_refused_but_a_login_is_not(house):
    await house.daemon.ledger.submit(lambda book: book.db.execute("PRAGMA query_only = ON"))
    answer = await house.admin.post("/api/residents", json={"resident": "2B", "tags": ["NEW"]})
    assert answer.status_code == 503
    assert not await house.admits("NEW")
    browser = await house.signed_in("open-sesame")
    assert (await browser.get("/api/status")).status_code == 200


def _all_text(path):
    """The file's bytes, free space included, and what its rows hold compressed."""
    parts = [path.read_bytes()]
    with closing(sqlite3.connect(path)) as db:
        for (table,) in db.execute(
            "SELECT name FROM sqlite_master WHERE type = 'table'"
        ).fetchall():
            cells = (cell for row in db.execute(f"SELECT * FROM {table}") for cell in row)
            parts += [zlib.decompress(cell) for cell in cells if isinstance(cell, bytes)]
    return b"".join(parts).lower()


async def test_erasure_leaves_no_trace_and_every_total(house):
    await house.start("[guard]", PRICED)
    who = {"resident": "leaver"}
    await house.ask("residents", **who, name="Full Name", tags=["THEIR-TAG"], spaces=["CP01"])
    await house.ask("preferences?resident=leaver", "PATCH", aim="asap")
    link = (await house.ask("residents/link", **who))["url"]
    await house.client(link.rpartition("/")[2]).post("/api/me/logout")
    await house.charge("THEIR-TAG")
    await house.charge(TAG)
    await house.wait(20 * DAY_S)
    await house.ask("bills/2030-01/close")
    transaction = await house.plug_in("THEIR-TAG")
    await house.wait(60)
    await house.ask("residents/move-out", **who)
    assert "open session" in (await house.admin.post("/api/residents/erase", json=who)).text
    await house.unplug(transaction)

    async def totals():
        bills = [await house.get(f"bills/2030-0{month}") for month in (1, 2)]
        return [{each["id"]: each["total"] for each in bill["residents"]} for bill in bills]

    before = await totals()
    pseudonym = (await house.ask("residents/erase", **who))["pseudonym"]
    assert await totals() == [{"1A": each["1A"], pseudonym: each["leaver"]} for each in before]
    assert await house.owners() == [pseudonym, "1A", pseudonym]
    assert [each["id"] for each in await house.get("residents")] == ["1A"]
    await house.stop()
    left = _all_text(house.path.parent / "state/ledger.sqlite3")
    assert [word for word in (b"leaver", b"full name", b"their-tag") if word in left] == []


async def test_who_takes_an_erased_id_inherits_nothing(house):
    await house.ask("preferences?resident=1A", "PATCH", aim="asap")
    await house.charge(TAG)
    await house.ask("residents/move-out", resident="1A")
    assert (
        "site file"
        in (await house.admin.post("/api/residents/erase", json={"resident": "1A"})).text
    )
    await house.reload(f'[[resident]]\nid = "1A"\ntags = ["{TAG}"]', "")
    pseudonym = (await house.ask("residents/erase", resident="1A"))["pseudonym"]
    await house.ask("residents", resident="1A", since="2020-01-01", tags=[TAG], spaces=["CP01"])
    assert (await house.get("preferences?resident=1A"))["aim"] is None
    assert await house.owners() == [pseudonym]


async def test_the_commands(house):
    await house.start("[http]\nport = 0", f"[http]\nport = {free_port()}")

    async def run(*words):
        status, out, error = await command(*words[:2], house.path, *words[2:])
        assert status == 0, error
        return out

    await run("resident", "add", "2B", "--tag", "T1", "--since", "2030-01-01")
    await run("resident", "give", "2B", "--space", "CP01")
    await run("resident", "take-back", "2B", "--tag", "T1", "--at", "2030-01-10")
    await run("resident", "edit", "2B", "--name", "Flat 2B", "--language", "es")
    link = (await run("resident", "link", "2B")).strip()
    assert (await house.client().get(link)).headers["Location"] == "/me"
    await run("resident", "revoke", "2B")
    assert (await run("resident", "list")).splitlines()[2:] == [
        "2B (Flat 2B): current, since 2030-01-01T00:00:00+00:00",
        "  tag T1, since 2030-01-01T00:00:00+00:00, until 2030-01-10T00:00:00+00:00",
        "  space CP01, since 2030-01-15T12:00:00+00:00",
    ]
    assert "former" in await run("resident", "move-out", "2B")
    assert (await command("resident", "erase", house.path, "2B"))[0] == 2
    assert "erased-" in await run("resident", "erase", "2B", "--yes")
    await house.signed_in((await run("staff", "add", "treasurer", "--role", "billing")).strip())
    assert await run("staff", "list") == "treasurer: billing\n"
    await run("staff", "remove", "treasurer")
    assert "POST /api/staff/remove  treasurer" in (await command("audit", house.path))[1]
