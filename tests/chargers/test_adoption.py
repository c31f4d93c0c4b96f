import pytest

from controller.chargers.adoption import add_charger
from controller.config.loading import load_site
from controller.model.errors import InputError
from tests.support.live import write_site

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
