"""Backups through the API. The test stands in for the process that restarts the daemon."""

import asyncio
import io
import sqlite3
import tomllib
import zipfile
from collections import namedtuple
from contextlib import closing

import pytest

from controller.backups import archive, restores, service
from controller.ledger import restoring
from controller.ledger.write_queue import Lag
from controller.model.errors import InputError
from tests.support.live import PASSWORD, TAG, TOKEN
from tests.support.operated import command
from tests.web.conftest import House


@pytest.fixture(autouse=True)
def in_a_thread(monkeypatch):
    """The test in the browser has the real subprocess, which takes a second to start."""
    monkeypatch.setattr(service, "run_in_subprocess", lambda _, *work: asyncio.to_thread(*work))


async def made(house):
    return (await house.ask("backups"))["name"]


async def downloaded(house, name):
    return (await house.admin.get("/api/backups/download", params={"name": name})).content


async def uploaded(house, content, piece=50_000):
    query = {}
    for offset in range(0, len(content) or 1, piece):
        answer = await house.admin.post(
            "/api/backups/upload",
            params=query | {"offset": offset},
            content=content[offset:][:piece],
        )
        query = {"name": answer.raise_for_status().json()["name"]}
    return query["name"]


async def restarted(house):
    """Returns the outcome of the restore."""
    work = house.daemon.while_stopped
    await house.stop()
    work()
    await house.start()
    return (await house.get("backups"))["last_restore"]


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        for name, data in files.items():
            file.writestr(name, data)
    return content.getvalue()


async def test_going_back_keeps_the_charging_car_the_old_ledger_and_the_admins_key(house):
    await house.charge(TAG)
    name = await made(house)
    await house.charge(TAG)
    key = (await house.ask("staff", name="Ana", role="admin"))["key"]
    other = (await house.ask("staff", name="Bo", role="admin"))["key"]
    transaction = await house.plug_in(TAG)
    kept = await house.ask("backups/restore", name=name, dry_run=True)
    assert kept["before"] == kept["after"] and "nothing is gained" in str(kept["remarks"])
    plan = await house.ask("backups/restore", name=name, rollback=True, dry_run=True)
    assert [(plan[n]["sessions"], plan[n]["running"]) for n in ("before", "after")] == [
        (3, 1),
        (2, 1),
    ]
    assert house.daemon.while_stopped is None

    body = {"name": name, "rollback": True}
    asked = await house.client(key).post("/api/backups/restore", json=body)
    assert (await house.get("backups"))["last_restore"]["state"] == "running"
    assert (await house.admin.post("/api/backups/restore", json=body)).status_code == 400
    outcome = await restarted(house)
    assert (outcome["id"], outcome["state"]) == (asked.json()["id"], "done")
    (old,) = house.path.parent.glob("state/replaced-*/ledger.sqlite3")
    assert str(old) in outcome["remarks"][0]["advice"]
    await house.unplug(transaction, kwh=7)
    assert [(s["resident"], s["energy_kwh"]) for s in await house.get("sessions")] == [
        ("1A", 10),
        ("1A", 7),
    ]
    statuses = [(await house.client(each).get("/api/status")).status_code for each in (key, other)]
    assert statuses == [200, 401]
    log = [(each["who"], each["action"], each["detail"]) for each in await house.get("audit")]
    assert log[0] == ("Ana", "ledger rolled back", name)
    assert [action for _, action, _ in log].count("POST /api/staff") == 2


async def test_going_back_keeps_the_audit_log_but_no_stranger_in_it(house):
    await house.ask("residents", resident="2B")
    content = await downloaded(house, await made(house))
    await house.ask("residents", resident="9Z", name="Zoe")
    await house.ask("backups/restore", name=await uploaded(house, content), rollback=True)
    before = await house.get("audit")
    await restarted(house)
    restore, *log = await house.get("audit")
    assert [each["action"] for each in log] == [each["action"] for each in before]
    assert ("2B" in str(log), "9Z" in str(log), "Zoe" in str(log)) == (True, False, False)
    assert "2030-01-15" in restore["detail"]


async def test_a_download_rebuilds_the_garage_on_another_computer(house, tmp_path):
    await house.reload(
        "[guard]", '# was: old-secret\n[signals]\npurchase_file = "bought.json"\n[guard]'
    )
    await house.ask("residents", resident="2B")
    await house.charge(TAG)
    content = await downloaded(house, await made(house))
    assert (await house.get("audit"))[0]["action"] == "backup downloaded"
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        everything = b"".join(map(file.read, file.namelist())).decode("latin-1")
        assert not any(secret in everything for secret in (PASSWORD, TOKEN, "old-secret", "****"))
        assert tomllib.loads(file.read("site.toml").decode())["circuit"][0]["limit_a"] == 32
        note = file.read("README.txt").decode()
        assert "charger.CP01.password" in note and "bought.json" in note

    (tmp_path / "new").mkdir()
    new = House(tmp_path / "new")
    await new.start()
    try:
        name = await uploaded(new, content)
        plan = await new.ask("backups/restore", name=name, dry_run=True)
        assert plan["other_ledger"] and plan["after"]["residents"] == 2
        assert plan["settings"]["charger"][0]["password"] == "********"
        assert plan["settings"]["signals"] == {} and "state_dir" not in plan["settings"]["site"]
        assert (await new.admin.patch("/api/site", json=plan["settings"])).status_code == 200
        assert (
            await new.admin.post("/api/backups/restore", json={"name": name})
        ).status_code == 400
        await new.ask("backups/restore", name=name, other_ledger=True)
        assert (await restarted(new))["state"] == "done"
        assert await new.owners() == ["1A"] and not list(tmp_path.glob("new/state/upload-*"))
    finally:
        await new.stop()
    (tmp_path / "saved.zip").write_bytes(content)
    status, printed, _ = await command("restore", new.path, tmp_path / "saved.zip")
    assert (status, printed.splitlines()[0]) == (0, f"Restored {tmp_path / 'saved.zip'}.")


async def test_a_broken_site_file_does_not_stop_a_download(house):
    house.path.write_text("[site")
    with zipfile.ZipFile(io.BytesIO(await downloaded(house, await made(house)))) as file:
        assert file.namelist() == ["README.txt", "ledger.sqlite3"]


async def test_what_cannot_be_restored_is_refused_with_its_cause(house, tmp_path, monkeypatch):
    name = await made(house)
    folder = tmp_path / "state/backups"
    sound, content = (folder / name).read_bytes(), await downloaded(house, name)

    def changed(statement):
        (file := tmp_path / "changed").write_bytes(sound)
        with closing(sqlite3.connect(file)) as db:
            db.execute(statement)
        return file.read_bytes()

    async def refusal(name):
        answer = await house.admin.post("/api/backups/restore", json={"name": name})
        assert answer.status_code == 400
        return answer.json()["detail"]

    before = {*(tmp_path / "state").iterdir()}
    for cause, files in {
        "not a backup": [
            b"",
            b"Flat;Card",
            zipped(other=sound),
            changed("PRAGMA application_id = 1"),
        ],
        "damaged": [content[:-99], sound[:9000], sound[:8192] + bytes(len(sound) - 8192)],
        "newer": [changed("PRAGMA user_version = 99")],
    }.items():
        for file in files:
            assert cause in await refusal(await uploaded(house, file, 1 << 20))
    (folder / "ledger-000099-20300101T000000Z.sqlite3").symlink_to(house.path)
    outside = ["../ledger.sqlite3", "ledger.sqlite3", str(folder / name), "upload-../../site.toml"]
    for each in (*outside, "ledger-000099-20300101T000000Z.sqlite3"):
        assert "no such backup" in await refusal(each)
        assert b"no such backup" in await downloaded(house, each)
        sent = await house.admin.post("/api/backups/upload", params={"name": each}, content=b"x")
        assert sent.status_code == 400
    assert (await house.get("backups"))["backups"][0]["name"] == name
    added = {*(tmp_path / "state").iterdir()} - before
    assert len([each for each in added if each.name.startswith(("upload", ".ledger"))]) == 1

    with monkeypatch.context() as failing:
        # A write that is still under way must not end the lag.
        stuck = property(lambda _: Lag.FAILING, lambda *_: None)
        failing.setattr(type(house.daemon.ledger.writes), "lag", stuck, raising=False)
        assert "sessions wait" in await refusal(name)
    await house.reload('name = "garage"', 'name = "other"')
    assert "waits for a restart" in await refusal(name)
    usage = namedtuple("usage", "free")(len(sound))
    monkeypatch.setattr(archive.shutil, "disk_usage", lambda _: usage)
    assert "too little room" in await refusal(name)
    assert house.daemon.while_stopped is None


async def test_a_restore_that_fails_or_is_cut_short_says_so(house, tmp_path, monkeypatch):
    def fail(*_):
        assert restores.last_restore(tmp_path / "state").state == "interrupted"
        raise InputError("disk", "is full")

    await house.ask("backups/restore", name=await made(house), rollback=True)
    monkeypatch.setattr(restoring, "replace_ledger", fail)
    outcome = await restarted(house)
    (remark,) = outcome["remarks"]
    assert (outcome["state"], remark["detail"]) == ("failed", "disk: is full")
    assert "The ledger is as it was" in remark["text"]
