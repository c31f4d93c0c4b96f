"""The install page runs these commands as root, beside a daemon that is not."""

import os

import pytest

from controller.config.loading import load_site
from controller.ledger import backups
from controller.ledger.ledger import Ledger
from tests.support.live import write_site

SERVICE = 65534


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_what_backup_and_restore_make_is_the_services(tmp_path):
    site, new = load_site(write_site(tmp_path)), tmp_path / "new"
    Ledger.open(site.site.state_dir).close()
    new.mkdir()
    for folder in (site.site.state_dir, new):
        os.chown(folder, SERVICE, SERVICE)
    copy = backups.back_up(site, 0)
    backups.restore(new, copy, 0)
    made = [copy, copy.parent, *new.glob("ledger.*")]
    assert [path.stat().st_uid for path in made] == [SERVICE] * 4
