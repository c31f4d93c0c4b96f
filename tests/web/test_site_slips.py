"""Slips that are easy to make in the settings, and what the daemon says or does about them."""

import pytest

from controller.config.loading import load_site
from controller.daemon import ledger_copies
from controller.trials.findings import findings_of
from tests.support.live import TAG, TOKEN, until, write_site
from tests.support.operated import edit
from tests.web.test_site_routes import CP01, MAIN, patch, told

PANELS = {"source": "forecast-solar", "panels": [{"kwp": 5}], "url": "http://127.0.0.1:1"}
SEPA = {"name": "C", "iban": "es91 2100 0418 4502 0005 1332", "creditor_id": "de98zzz09999999999"}


async def test_a_stale_script_does_not_take_back_a_hand_edit_that_another_reader_saw(house):
    stale = await house.get("site")
    edit(house.path, "limit_a = 32", "limit_a = 25")
    await house.get("site")
    assert "circuit.main.limit_a" in (await patch(house, stale, 409))["detail"]
    await patch(house, {"circuit": [MAIN | {"limit_a": 40}]}, 409)
    tag = (await house.admin.get("/api/site")).headers["ETag"]
    warnings = (await told(house, stale, **{"If-Match": tag}))[1]
    assert "raised from 25 A to 32 A" in warnings and "in force too" not in warnings
    await house.ask("reload")
    await patch(house, stale, 409)
    await patch(house, {"circuit": [MAIN | {"limit_a": 20}]})
    await patch(house, stale)

    await house.reload("limit_a = 32", "limit_a = 25")
    await (await house.signed_in(TOKEN)).get("/api/site")
    await patch(house, {"circuit": [MAIN | {"limit_a": 40}]}, 409)


async def test_what_is_hardly_meant_is_questioned(house):
    await patch(house, {"site": {"timezone": "Europe/Madrid"}})
    for change, words in [
        ({"site": {"contracted_kw": 17321}}, "17321 kW contracted, but its fuse carries only 22"),
        ({"prices": {"import_price": 15}}, "15 EUR"),
        ({"prices": {"tariff": "2.0TD", "import_price": {"P1": 0.2, "P2": 15, "P3": 0}}}, "15 EUR"),
        ({"billing": {"rate": [{"price": 200}]}}, "200 EUR"),
        ({"billing": {"monthly_fee": 500}}, "500 EUR"),
        ({"billing": {"taxes": [0.0021]}}, "0.21 %"),
        ({"pv": PANELS | {"latitude": -3.7, "longitude": 40.4}}, "far from"),
        ({"pv": PANELS | {"latitude": 4, "longitude": -73}}, "far from"),
        ({"ocpp": {"host": "localhost"}}, "another port at each start"),
    ]:
        assert words in (await told(house, change))[1]
    for change in [
        {"site": {"contracted_kw": 27.7}},
        {"prices": {"import_price": 0.15, "taxes": [0.005, 0.21]}},
        {"site": {"currency": "NOK"}, "prices": {"import_price": 3}},
        {"pv": PANELS | {"latitude": 28.1, "longitude": -15.4}},
    ]:
        assert (await told(house, change))[1] == ""
    for change, words in [
        ({"billing": {"taxes": [0.21]}}, "not yet closed"),
        ({"billing": {"sepa": SEPA}}, "direct debits"),
        ({"prices": {"import_price": 0.2}}, "keeps the price"),
    ]:
        assert words in (await told(house, change))[0]
    await patch(house, {"billing": {"sepa": SEPA}})
    assert '"ES9121000418450200051332"' in house.path.read_text()


@pytest.mark.parametrize("host", ["mqtt://127.0.0.1", " ", "127.0.0.1:1883"])
def test_a_file_with_a_bad_broker_still_loads_with_a_warning(tmp_path, host):
    site = load_site(write_site(tmp_path, f'[mqtt]\nhost = "{host}"'))
    assert "bad_host" in [each.kind for each in findings_of(site)["warnings"]]


async def test_what_cannot_be_meant_is_refused(house):
    for change, key, words in [
        ({"mail": {"host": "127.0.0.1:25", "sender": "a@b.example"}}, "mail.host", "alone"),
        ({"mqtt": {"host": "mqtt://127.0.0.1"}}, "mqtt.host", "alone"),
        ({"site": {"name": " "}}, "site.name", "blank"),
        ({"charger": {"CP01": {"max_a": 8}}}, "charger", "must be a list"),
        ({"billing": {"rate": {"price": 1}}}, "billing.rate", "must be a list"),
        ({"site": [{"name": "x"}]}, "site", "must be a table"),
        ({"charger": [CP01 | {"id": "NEW"}]}, "charger.NEW.password", "must be entered"),
    ]:
        [fault] = (await patch(house, change, 400))["faults"]
        assert (".".join(fault["key"]), words in fault["message"]) == (key, True), fault
    for query in ("?dryrun=true", "?preview=1"):
        await patch(house, {"guard": {"max_pauses": 3}}, 400, query)
    for route in ("residents?dry_run=true", "backups?dry-run=1"):
        answer = await house.admin.post(f"/api/{route}", json={"resident": "2B"})
        assert answer.status_code == 400
    assert len(await house.get("residents")) == 1


async def test_a_renamed_circuit_is_the_same_fuse(house):
    def wired(id, limit_a=20):
        circuits = [MAIN, {"id": id, "parent": "main", "limit_a": limit_a}]
        return {"circuit": circuits, "charger": [CP01 | {"circuit": id}]}

    await patch(house, wired("old"))
    warnings = (await told(house, wired("new", 25)))[1]
    assert "raised from 20 A to 25 A" in warnings and "other fuses" not in warnings
    assert "other fuses" in (await told(house, wired("old") | {"charger": [CP01]}))[1]
    done = await patch(house, wired("new"))
    undone = await house.ask(f"site/changes/{done['id']}/undo")
    assert done["warnings"] == undone["warnings"] == []
    assert done["changes"][0] == {"key": ["circuit", "old", "id"], "before": "old", "after": "new"}
    assert len(done["changes"]) == len(undone["changes"]) == 2


async def test_a_renamed_supply_is_said_to_lose_its_recorded_prices(house):
    renamed = {"circuit": [MAIN | {"id": "grid"}], "charger": [CP01 | {"circuit": "grid"}]}
    assert "recorded for main stay under that name" in (await told(house, renamed))[1]


async def test_a_resident_who_comes_back_is_said_to_need_a_new_link(house):
    link = (await house.ask("residents/link", resident="1A"))["url"].rpartition("/")[2]
    await house.wait(60)
    done = await patch(house, {"resident": None})
    await house.wait(60)
    undone = await house.ask(f"site/changes/{done['id']}/undo")
    assert (await house.client(link).get("/api/me/export")).status_code == 401
    assert "need a new link: 1A" in " ".join(undone["warnings"])


async def test_the_audit_log_has_one_entry_with_the_values_but_nobodys_name(house):
    level = {"id": "l1", "parent": "main", "limit_a": 20}
    circuits = [MAIN | {"limit_a": 25}, level]
    await patch(house, {"circuit": circuits, "charger": [CP01 | {"resident": "1A"}]})
    log = await house.get("audit")
    assert "reload" not in [each["action"] for each in log]
    assert [each["detail"] for each in log if each["role"] == "admin"] == [
        "circuit.main.limit_a: 32 → 25, circuit.l1: ∅ → {parent = main, limit_a = 20}, "
        "charger.CP01.resident"
    ]


async def test_backups_move_between_folders_and_leave_no_record_behind(house, monkeypatch):
    monkeypatch.setattr(ledger_copies, "WATCH_S", 0.02)
    await house.start()
    await house.charge(TAG)
    folder = house.path.parent
    old = folder / "state/backups/record"
    for name in ("a", "b", "a"):
        await house.ask("backups")
        done = await patch(house, {"ledger": {"backup_dir": name}})
        assert "no longer listed" in " ".join(done["warnings"])
        await until(lambda old=old: not old.exists())
        old = folder / name / "record"
        assert list(old.glob("*.base"))
    assert (await house.get("backups"))["backups"]

    (folder / "b/notes.txt").touch()
    await patch(house, {"ledger": {"backup_dir": "b"}}, 400)
    (folder / "b/notes.txt").unlink()
    await house.stop()
    await house.start('backup_dir = "a"', 'backup_dir = "c"')
    await until(lambda: not old.exists())
    await house.stop()
    edit(house.path, 'backup_dir = "c"', "")
    await house.start('"state"', '"other"')
    await patch(house, {"ledger": {"backup_dir": "b"}}, 400)
