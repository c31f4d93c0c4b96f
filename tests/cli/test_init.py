from controller.files.site import load_site
from tests.support.outside import fairamp


def test_the_new_site_is_private_and_checks_clean(tmp_path):
    assert fairamp("init", cwd=tmp_path).returncode == 0
    assert (tmp_path / "site.toml").stat().st_mode & 0o777 == 0o600
    assert fairamp("check", tmp_path / "site.toml").stdout.endswith("No warnings.\n")


def test_every_secret_is_fresh_and_none_is_printed(tmp_path):
    secrets = []
    for path in (tmp_path / "a.toml", tmp_path / "new" / "b.toml"):
        result = fairamp("init", path)
        site = load_site(path)
        found = [site.http.admin_token, *(charger.password for charger in site.chargers)]
        secrets += [secret.get_secret_value() for secret in found]
        assert not any(secret in result.stdout + result.stderr for secret in secrets)
    assert len(set(secrets)) == 6


def test_it_never_overwrites(tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    result = fairamp("init", tmp_path)
    assert result.returncode == 2
    assert "site.toml: already exists" in result.stderr
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_a_place_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    result = fairamp("init", tmp_path / "file" / "site.toml")
    assert result.returncode == 2
    assert "cannot be written" in result.stderr
