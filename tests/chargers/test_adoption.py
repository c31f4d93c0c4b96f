from concurrent.futures import ThreadPoolExecutor

import pytest
import typer

from controller.chargers.adoption import add_charger, remove_charger
from controller.cli.commission import adopt
from controller.config.loading import load_site
from controller.model.errors import InputError
from tests.support.live import write_site
from tests.support.operated import command, daemon_of, free_port

NEW = {"id": 'P-2/ñ "7" \\ 🔌', "circuit": "main", "phases": ["L2"], "password": "s3cret"}


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_every_old_byte_stays_and_so_do_the_mode_and_a_link(tmp_path, newline, encoding):
    path = write_site(tmp_path, "# Sótano, with no newline at the end")
    before = path.read_text().rstrip().replace("\n", newline).encode(encoding)
    path.write_bytes(before)
    path.chmod(0o640)
    link = tmp_path / "link.toml"
    link.symlink_to(path)

    add_charger(link, NEW)

    added = load_site(path).chargers[-1]
    assert (added.id, added.phases) == (NEW["id"], ("L2",))
    assert added.password.get_secret_value() == "s3cret"
    assert path.read_bytes().startswith(before)
    assert path.stat().st_mode & 0o777 == 0o640
    assert link.is_symlink()
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"id": "CP01"}, "already lists"),
        ({"circuit": "mian"}, 'did you mean "main"'),
        ({"phases": ["L1", "L1"]}, "same phase twice"),
        ({"max_a": 3}, "max_a"),
        ({"password": " "}, "must not be empty"),
        ({"id": "\udcff"}, "not valid text"),
    ],
)
def test_a_bad_charger_changes_nothing(tmp_path, change, words):
    path = write_site(tmp_path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=words):
        add_charger(path, NEW | change)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


HEAD = '[site]\nname = "garage"\n[[circuit]]\nid = "main"\nlimit_a = 32\n'
KEPT = '# The one by the door\n[[charger]]\nid = "A"\ncircuit = "main"\npassword = "a"\n'
GOES = """
[[ charger ]]  # Old
id = "B"
circuit = "main"
password = "b"
connector_phases = [
    ["L1"]
]
[charger.quirks]
unit = "W"
"""
INLINE = 'charger = [\n{0}{{ id = "A", circuit = "main", password = "a" }},\n]\n' + HEAD


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (HEAD + GOES + KEPT, HEAD + KEPT),
        (HEAD + KEPT + GOES, HEAD + KEPT),
        (INLINE.format('  { id = "B", circuit = "main", password = "b" },\n'), INLINE.format("")),
    ],
    ids=["first", "last", "inline"],
)
def test_only_the_removed_chargers_lines_go(tmp_path, newline, before, after):
    path = tmp_path / "site.toml"
    path.write_text(before, newline=newline)
    assert [each.id for each in remove_charger(path, "B").site.chargers] == ["A"]
    assert path.read_bytes() == after.replace("\n", newline).encode()


def test_a_charger_that_is_not_listed_leaves_the_file_alone(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(HEAD + KEPT)
    with pytest.raises(InputError, match="does not list"):
        remove_charger(path, "C")
    assert path.read_text() == HEAD + KEPT


def test_of_many_adoptions_at_once_none_is_lost(tmp_path):
    path, ids = write_site(tmp_path), [f"N{n}" for n in range(6)]
    with ThreadPoolExecutor(len(ids)) as pool:
        list(pool.map(lambda id: add_charger(path, NEW | {"id": id}), ids))
    assert {each.id for each in load_site(path).chargers} == {"CP01", *ids}


def test_adopt_writes_how_sessions_start_and_prints_the_makes_steps(tmp_path, capsys):
    site = write_site(tmp_path)
    with pytest.raises(typer.Exit):  # No daemon runs, so it is not yet in force.
        adopt(site, "NEW", resident="1A", start="plug", access="private", brand="easee")
    new = load_site(site).chargers[-1]
    assert (new.resident, new.start, new.access, new.brand) == ("1A", "plug", "private", "easee")
    assert "1. Update it to firmware 328" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": "auto"}, 'start.*must be "card" or "plug"'),
        ({"brand": "Easy"}, 'brand.*must be .*"easee"'),
        ({"guests": ["1A", "9Z"]}, 'guests.*there is no resident "9Z"'),
    ],
)
def test_a_bad_way_of_starting_is_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        add_charger(write_site(tmp_path), {"id": "NEW", "circuit": "main", **keys})


async def test_the_commands_trim_an_id_and_remove_it_again(tmp_path):
    site = write_site(tmp_path, http_port=free_port())
    async with daemon_of(site) as daemon:
        assert (await command("charger", "adopt", site, " NEW "))[0] == 0
        assert [each["id"] for each in daemon.status()["chargers"]] == ["CP01", "NEW"]
        assert (await command("charger", "remove", site, "NEW"))[0] == 0
        assert [each["id"] for each in daemon.status()["chargers"]] == ["CP01"]
        assert (await command("charger", "adopt", site, "  "))[::2] == (2, "id: is empty")
