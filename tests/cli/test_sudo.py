"""The install page runs these commands as root, beside a daemon that is not."""

import os

import pytest

from controller.config.loading import load_site
from controller.ledger import backups
from controller.ledger.ledger import Ledger
from controller.people.restoring import restore
from tests.support.live import write_site
from tests.support.outside import fairamp

SERVICE = 65534
pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


def test_what_backup_and_restore_make_is_the_services(tmp_path):
    site, new = load_site(write_site(tmp_path)), tmp_path / "new" / "state"
    Ledger.open(site.site.state_dir).close()
    new.mkdir(parents=True)
    for folder in (site.site.state_dir, site.site.state_dir / "backups", new):
        os.chown(folder, SERVICE, SERVICE)
    copy = backups.back_up(site, 0)
    for now in (0, 1):  # The second sets a ledger aside.
        restore(load_site(write_site(new.parent)), copy, now)
    made = [copy, copy.parent, *new.rglob("*")]
    assert {path.stat().st_uid for path in made} == {SERVICE}
    assert {"ledger.sqlite3", "ledger.lock", "record"} <= {path.name for path in made}
    assert list(new.glob("backups/record/*.log")) and list(new.glob("replaced-*/*"))


def test_a_site_file_written_in_the_services_folder_is_the_services(tmp_path):
    os.chown(tmp_path, SERVICE, SERVICE)
    assert fairamp("init", tmp_path / "site.toml").returncode == 0
    assert (tmp_path / "site.toml").stat().st_uid == SERVICE
