from controller.config.loading import load_site
from controller.ledger import backups
from controller.ledger.ledger import Ledger
from tests.support.live import write_site
from tests.support.operated import command


async def test_restore_speaks_of_a_replaced_ledger_only_if_there_was_one(tmp_path):
    site, machine = load_site(write_site(tmp_path)), tmp_path / "new"
    Ledger.open(site.site.state_dir).close()
    copy = backups.back_up(site, 0)
    machine.mkdir()
    path = write_site(machine)
    assert await command("restore", path, copy) == (0, f"Restored {copy}.\n", "")
    assert list(machine.glob("state/replaced-*")) == []
    assert "that it replaced is kept" in (await command("restore", path, copy))[1]
