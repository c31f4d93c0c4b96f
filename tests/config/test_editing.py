"""The editor of the site file: where things land, what a page may not do, and undo."""

import json
import os
import tempfile
import tomllib
from pathlib import Path

import pytest

import controller
from controller.config.editing import draft_site
from controller.config.editing.differences import ChangedSinceError
from controller.config.editing.drafts import RefusedChangeError, patched
from controller.config.editing.history import History
from controller.config.editing.masking import MASK, masked
from controller.config.editing.schema import site_keys
from controller.config.editing.site_file import StaleError, Version, locked, replace, why_read_only
from controller.model.errors import InputError

SITE = """\
# The garage
[site]
name = "garage"  # in topics
state_dir = "state"
# voltage_v = 220

# The broker
[mqtt]
host = "broker.example"
username = "me"
password = { file = "old-secret.txt" }

[prices]
source = "entsoe"
area = "ES"
token = "old-secret-token"
url = "https://me:old-secret@mirror.example"

[[monitoring.notify]]
url = "ntfys://ntfy.example/old-secret-1"
[[monitoring.notify]]
url = "ntfys://ntfy.example/old-secret-2"

[[circuit]]
id = "main"
limit_a = 32
meter = { source = "http", format = "shelly-pro-3em", url = "http://m", password = "old-secret" }

# By the door
[[charger]]
id = "A"  # white
circuit = "main"
password = "old-secret-a"
# max_a = 10

# By the ramp
[[charger]]
id = "B"
circuit = "main"
password = "old-secret-b"
"""
SHOWN = masked(tomllib.loads(SITE))
A, B = SHOWN["charger"]
MAIN = SHOWN["circuit"][0]
SERIAL = {"source": "modbus", "format": "sunspec"}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "old-secret.txt").write_text("old-secret-mqtt")
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def save(path, patch):
    draft = patched(Version.read(path), patch)
    with locked(path):
        replace(draft.old, draft.new)
    History(path.parent).add(draft, "admin", 0)
    return draft


def undo(path, number):
    draft = History(path.parent).records()[number].undone(Version.read(path))
    replace(draft.old, draft.new)
    return tomllib.loads(path.read_text())


def notify(*entries):
    return {"monitoring": {"notify": list(entries)}}


@pytest.mark.parametrize(
    ("patch", "old", "new"),
    [
        ({}, "", ""),
        (SHOWN, "", ""),
        ({"site": {"name": "other"}}, '"garage"  #', '"other"  #'),
        ({"site": {"language": "es"}}, '"state"\n', '"state"\nlanguage = "es"\n'),
        ({"charger": [A | {"id": "Z", "_was": "A"}, B]}, '"A"  #', '"Z"  #'),
        (
            {"charger": [A | {"id": "Z", "_was": "A", "password": "new"}, B]},
            '"A"  # white\ncircuit = "main"\npassword = "old-secret-a"',
            '"Z"  # white\ncircuit = "main"\npassword = "new"',
        ),
        ({"charger": [A, B | {"password": None}]}, 'password = "old-secret-b"\n', ""),
        (
            {"charger": [A, {"id": "N", "circuit": "main"}, B]},
            "= 10\n",
            '= 10\n\n[[charger]]\nid = "N"\ncircuit = "main"\n',
        ),
        (
            {"billing": {"rate": [{"since": "2027-01-01"}]}},
            '-b"\n',
            '-b"\n\n[billing]\n\n[[billing.rate]]\nsince = 2027-01-01\n',
        ),
    ],
)
def test_only_this_changes_in_the_text(path, patch, old, new):
    save(path, patch)
    assert path.read_text() == SITE.replace(old, new)


def test_an_entry_moves_with_its_comment_and_its_secret(path):
    site = save(path, {"charger": [B, A | {"id": "Z", "_was": "A", "max_a": 8}]}).site
    assert [c.password.get_secret_value()[-1] for c in site.chargers] == ["b", "a"]
    path.write_text(SITE)
    save(path, {"charger": [B, A]})
    text = path.read_text()
    assert text.index('ramp\n[[charger]]\nid = "B"') < text.index('door\n[[charger]]\nid = "A"')


def test_a_heading_stays_and_a_removed_entrys_comment_is_not_taken_for_the_next(path):
    text = SITE.replace("# By the door", "# ---- chargers ----\n# By the door")
    for chargers, lines in [
        ([B, A], "# ---- chargers ----\n# By the ramp\n[[charger]]"),
        ([{"id": "N", "circuit": "main"}, A, B], '# ---- chargers ----\n[[charger]]\nid = "N"'),
        ([B], "# By the door\n# (removed)\n"),
        ([], "# The garage\ncharger = []\n"),
    ]:
        path.write_text(text)
        save(path, {"charger": chargers})
        assert lines in path.read_text()


def test_an_inline_entry_moves_with_its_comments_too(path):
    a, b = '  # door\n  { id = "A", circuit = "main" },  # white\n', '  {id="B", circuit="main"},\n'
    rest = SITE.partition("# By the door")[0]
    path.write_text(f"charger = [ # all\n{a}{b}]\n{rest}")
    save(path, {"charger": [{"id": id, "circuit": "main"} for id in "BAN"]})
    new = '  { id = "N", circuit = "main" },\n'
    assert path.read_text() == f"charger = [ # all\n{b}{a}{new}]\n{rest}"


def test_an_address_without_an_id_is_kept_by_its_old_position(path):
    [kept] = draft_site(path, notify({"url": MASK, "_was": 1})).monitoring.notify
    assert kept.url.get_secret_value().endswith("-2")


@pytest.mark.parametrize(
    ("patch", "key", "words"),
    [
        ([], "", "a table"),
        ({"charger": [A | {"max_a": 2}, B]}, "charger A max_a", "6 or more"),
        ({"charger": [A | {"connectors": True}, B]}, "charger A connectors", "whole number"),
        ({"charger": [A, None]}, "charger", "null"),
        ({"site": {"voltage_v": float("nan")}}, "site voltage_v", "finite"),
        ({"site": {"voltage_v": 10**400}}, "site voltage_v", "finite"),
        ({"site": {"name": "\ud800"}}, "site name", "valid text"),
        ({"site": {"nmae": "x"}}, "site nmae", 'did you mean "name"'),
        ({"mqtt": {"host": "other.example"}}, "mqtt password", "entered again"),
        ({"mqtt": {"port": 1}}, "mqtt password", "entered again"),
        ({"prices": {"url": "https://other.example"}}, "prices token", "entered again"),
        ({"prices": {"source": "esios", "area": None}}, "prices token", "entered again"),
        (
            {"circuit": [MAIN | {"meter": MAIN["meter"] | {"url": "http://other"}}]},
            "circuit main meter password",
            "entered again",
        ),
        ({"http": {"admin_token": MASK}}, "http admin_token", "must be entered"),
        (notify({"url": MASK}), "monitoring notify 0 url", "not clear which"),
        ({"mqtt": {"password": {"file": "site.toml"}}}, "mqtt password", "only in the site file"),
        ({"mqtt": {"password": {"env": "HOME"}}}, "mqtt password", "only in the site file"),
        ({"series": {"file": "old-secret.txt"}}, "series file", "only in the site file"),
        ({"community": {"agreement": [{"file": "x"}]}}, "community agreement 0 file", "only in"),
        ({"signals": {"purchase_file": "x"}}, "signals purchase_file", "only in the site file"),
        ({"site": {"state_dir": "x"}}, "site state_dir", "only in the site file"),
        ({"site": {"state_dir": None}}, "site state_dir", "only in the site file"),
        ({"ledger": {"backup_dir": "."}}, "ledger backup_dir", "new or empty"),
        ({"ledger": {"record_dir": "site.toml"}}, "ledger record_dir", "new or empty"),
        (
            {"ledger": {"backup_dir": str(Path(controller.__file__).parent / "web/static/b")}},
            "ledger backup_dir",
            "new or empty",
        ),
        ({"pv": {"meter": SERIAL | {"device": "/dev/ttyS0/../x"}}}, "pv meter device", "serial"),
        ({"pv": {"url": "file:///x"}}, "pv url", "http://"),
        (notify({"url": "syslog://"}), "monitoring notify 0 url", "common service"),
        (notify({"url": "slack://a?to=b;%74emplate=/x"}), "monitoring notify 0 url", "common"),
    ],
)
def test_a_refusal_names_the_key_and_no_secret(path, patch, key, words):
    with pytest.raises(RefusedChangeError) as refused:
        draft_site(path, patch)
    [fault] = refused.value.faults
    assert (" ".join(map(str, fault.key)), words in fault.cause) == (key, True), fault
    assert "old-secret" not in str(refused.value) + refused.value.sentence


@pytest.mark.parametrize(
    "patch",
    [
        {"mqtt": {"host": "other.example", "password": "typed"}},
        {"mqtt": {"port": 1883}},
        {"ledger": {"backup_dir": "new"}},
        {"pv": {"meter": SERIAL | {"device": "/dev/serial/by-id/usb-FTDI_A1-if00-port0"}}},
        notify({"url": "mailtos://me:pw@mail.example?to=a@b.example&from=c@b.example"}),
    ],
)
def test_what_an_installer_needs_is_allowed(path, patch):
    assert save(path, patch).changes


def test_nothing_that_may_be_a_secret_is_shown():
    mistaken = {"mqtt": {"pasword": "old-secret"}, "mail": "smtp://me:old-secret@x"}
    assert "old-secret" not in json.dumps([SHOWN, masked(mistaken)])


def test_the_schema_locks_every_path_but_the_backups():
    def keys(table, above=""):
        for name, key in table.items():
            yield from (
                keys(key["keys"], f"{above}{name}.") if "keys" in key else [(above + name, key)]
            )

    every = dict(keys(site_keys()))
    open_paths = {name for name, k in every.items() if k["type"] == "path" and not k["locked"]}
    assert open_paths == {"ledger.backup_dir", "ledger.record_dir"}
    wanted = {"type": "integer", "unit": "A", "default": 16, "min": 6, "max": 500}
    assert every["charger.max_a"].items() >= wanted.items()
    assert every["circuit.meter.url"]["secret"]
    assert "omie" in every["prices.source"]["choices"]


def test_undo_leaves_later_changes_and_refuses_to_pass_over_one(path):
    save(path, {"planner": {"gentle": 0.1}, "charger": [B]})
    save(path, {"planner": {"readiness": 1}, "charger": [B | {"max_a": 8}]})
    save(path, {"planner": {"readiness": 0}})
    with pytest.raises(ChangedSinceError) as refused:
        undo(path, 1)
    assert refused.value.key == ("planner", "readiness")
    data = undo(path, 0)
    assert data["planner"] == {"readiness": 0}
    assert [(c["password"][-1], c.get("max_a")) for c in data["charger"]] == [("a", None), ("b", 8)]


def test_undo_brings_no_old_secret_to_a_new_address(path):
    save(path, {"mqtt": {"password": "known"}})
    save(path, {"mqtt": {"host": "other.example", "password": "known"}})
    with pytest.raises(RefusedChangeError, match="entered again"):
        undo(path, 0)
    undo(path, 1)
    assert undo(path, 0) == tomllib.loads(SITE)
    assert (path.parent / "site-changes.json").stat().st_mode & 0o777 == 0o600


def test_an_edit_between_the_check_and_the_write_stays(path):
    draft = patched(Version.read(path), {"site": {"language": "es"}})
    path.write_text(SITE + "# by hand\n")
    with pytest.raises(StaleError):
        replace(draft.old, draft.new)
    assert path.read_text() == SITE + "# by hand\n"
    assert len(list(path.parent.iterdir())) == 2


def test_a_full_disk_leaves_the_file_whole(path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="cannot be written: No space"):
        save(path, {"site": {"language": "es"}})
    assert (path.read_text(), len(list(path.parent.iterdir()))) == (SITE, 2)


def test_windows_1252_stays_until_a_letter_needs_more(path):
    path.write_bytes(f"# Sótano\n{SITE}".encode("cp1252"))
    save(path, {"billing": {"note": "5 €"}})
    assert path.read_bytes().decode("cp1252").endswith('"5 €"\n')
    save(path, {"billing": {"note": "Łódź"}})
    assert path.read_text().startswith("# Sótano")


def test_the_owner_stays_and_anothers_file_is_read_only(path, monkeypatch):
    if os.geteuid() == 0:
        os.chown(path, 1234, 4321)
    before = path.stat()
    save(path, {"site": {"language": "es"}})
    assert (path.stat().st_uid, path.stat().st_gid) == (before.st_uid, before.st_gid)
    assert why_read_only(path) is None
    monkeypatch.setattr(os, "geteuid", lambda: before.st_uid + 1)
    assert f"may not write to {path}" in why_read_only(path)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to another group")
@pytest.mark.parametrize(("group", "is_writable"), [(0, True), (4321, False)])
def test_a_file_of_another_group_is_saved_unless_that_shuts_the_group_out(group, is_writable):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.toml")).write_text(SITE)
        os.chown(folder, 1234, 1234)
        os.chown(path, 1234, group)
        path.chmod(0o640)
        old = Version.read(path)
        if not (child := os.fork()):
            try:
                os.setgroups([])
                os.setgid(1234)
                os.setuid(1234)
                if why_not := why_read_only(path):
                    Path(folder, "why").write_text(why_not)
                replace(old, Version(path, b"# saved"))
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        assert (path.read_text() == "# saved") == is_writable
        if is_writable:
            assert path.stat().st_mode & 0o777 == 0o600
        else:
            assert "group 4321" in Path(folder, "why").read_text()
