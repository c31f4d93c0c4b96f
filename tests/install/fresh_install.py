"""`make test-install`: the life of a garage on the package, under a real systemd.

The tests are one story, and run in this order on one container.
"""

import json
import re

import pytest

from tests.install.container import ADDRESS, booted, eventually, output
from tests.install.garage import SECRETS, SITE, Garage

FIRST_STEP = {
    "name": "Calle Mayor 12",
    "installer": "installer",
    "language": "es",
    "timezone": "Europe/Madrid",
    "limit_a": 63,
    "reserve_a": 10,
}
SERIAL_PORT = """
import grp, os, signal
far, near = os.openpty()
os.fchown(near, 0, grp.getgrnam("dialout").gr_gid)
os.fchmod(near, 0o660)
os.symlink(os.ttyname(near), "/dev/ttyUSB0")
signal.pause()
"""


@pytest.fixture(scope="module")
def garage(deb, tmp_path_factory):
    with booted(deb, tmp_path_factory.mktemp("fresh")) as box:
        yield Garage(box)


@pytest.fixture(scope="module")
def box(garage):
    return garage.box


@pytest.fixture(scope="module")
def installation(box):
    return box.sh("apt install -y ./fairamp.deb")


def test_one_apt_install_starts_the_guide_and_says_how_to_reach_it(box, installation):
    assert f"http://{ADDRESS}:8080/" in installation
    assert (box.unit("ActiveState"), box.unit("UnitFileState")) == ("active", "enabled")
    assert box.sh("fairamp --version") == box.sh("dpkg-query -Wf 'fairamp ${Version}' fairamp")
    assert box.http("GET", "/").status == 200


def test_the_demo_runs_while_the_guide_waits(box):
    figures = json.loads(box.sh("fairamp demo --once --json 2>/dev/null"))
    assert figures["sessions"] >= 15
    assert box.unit("NRestarts") == "0"


def test_the_guide_makes_a_site(garage, box, installation):
    code = re.search(r"the code ([\w-]+)", installation)[1]
    assert code in box.sh("systemctl status fairamp")
    assert box.http("POST", "/api/setup/code", {"code": code}).status == 204
    csrf = re.search(r'name="csrf-token" content="(\w+)"', box.http("GET", "/").text)[1]
    begun = box.http("POST", "/api/setup/site", FIRST_STEP, [f"X-CSRF-Token: {csrf}"])
    garage.key = begun.json["key"]
    assert garage.alarms() == set()
    assert garage.api("GET", "setup").json["charger_urls"][0] == f"ws://{ADDRESS}:9000/"
    assert garage.api("PATCH", "setup", {"finished": True}).status == 200


def test_chargers_are_adopted_and_cars_charge(garage):
    for n in (1, 2, 3):
        assert garage.adopt(f"P0{n}").json["trouble"] is None
    # `fairamp simulate` takes its cards from the site file.
    assert garage.api("PATCH", "site", {"resident": [{"id": "1A", "tags": ["TAG1"]}]}).json
    garage.charge()
    assert '"event": "plan"' in garage.box.journal()


def test_a_setting_is_changed_and_undone(garage, box):
    before = box.file(SITE).read_text()
    assert garage.api("PATCH", "site", {"ledger": {"backups_kept": 9}}).json["changes"]
    assert "backups_kept = 9" in box.file(SITE).read_text()
    latest = garage.api("GET", "site/changes").json[0]
    assert garage.api("POST", f"site/changes/{latest['id']}/undo").json["changes"]
    assert garage.api("GET", "site").json.get("ledger", {}).get("backups_kept") != 9
    assert box.file(SITE).read_text().startswith(before.rstrip())


@pytest.mark.parametrize("disk", ["/media/late", "/mnt/usb"])
def test_backups_go_to_a_second_disk(garage, box, disk):
    box.sh(f"mountpoint -q {disk} || mount --mkdir -t tmpfs disk {disk}")
    box.sh(f"install -d -o fairamp -g fairamp {disk}/fairamp")
    assert garage.api("PATCH", "site", {"ledger": {"backup_dir": f"{disk}/fairamp"}}).json
    assert garage.api("POST", "backups").json
    assert box.sh(f"ls {disk}/fairamp/ledger-*")


def test_the_service_cannot_touch_what_is_roots(garage):
    assert garage.in_sandbox(f"cp {SITE} /etc/fairamp/draft").returncode == 0
    for command in (f"cat {SECRETS}", f"rm -f {SECRETS}", f"mv -f /etc/fairamp/draft {SECRETS}"):
        assert garage.in_sandbox(command).returncode != 0, command
    assert garage.in_sandbox("rm /etc/fairamp/draft").returncode == 0
    assert garage.in_sandbox("touch /mnt/usb/other").returncode != 0


def test_a_hand_edit_is_reloaded_and_opens_a_serial_port(garage, box):
    """A pseudo-terminal with an adapter's owner and mode stands in for one."""
    box.file("/root/port.py").write_text(SERIAL_PORT)
    box.sh("systemd-run --unit port /usr/lib/fairamp/bin/python /root/port.py")
    eventually(lambda: box.run("test -c /dev/ttyUSB0").returncode == 0, "the port")
    meter = 'meter = { source = "p1", format = "dsmr5", device = "/dev/ttyUSB0" }'
    box.sh(f"sed -i '/^limit_a = /a {meter}' {SITE} && systemctl reload fairamp")
    eventually(lambda: box.sh("stty -F /dev/ttyUSB0 speed") == "115200", "the port's speed")
    box.sh(f"sed -i '/^meter = /d' {SITE} && systemctl reload fairamp")
    eventually(lambda: not garage.alarms(), "the alarms to close")


def test_what_root_types_leaves_nothing_that_the_service_cannot_write(garage, box):
    backup = box.sh(f"fairamp backup {SITE}")
    box.sh(f"fairamp charger adopt {SITE} P04 && fairamp charger remove {SITE} P04")
    box.sh("systemctl stop fairamp")
    assert box.unit("Result") == "success"
    box.sh(f"fairamp restore {SITE} {backup}")
    for command in ("check", "sessions", "clock"):
        box.sh(f"fairamp {command} {SITE}")
    box.sh(f"fairamp bill {SITE} --month $(date +%Y-%m) && fairamp support {SITE}")
    box.sh("fairamp init /etc/fairamp/other.toml")
    assert garage.strangers_files() == [SECRETS]
    box.sh("rm /etc/fairamp/other.toml && systemctl start fairamp")
    assert garage.alarms() == set()


def test_the_watchdog_replaces_a_daemon_that_hangs(garage, box):
    hung = box.unit("MainPID")
    box.sh("systemctl kill --kill-whom=main --signal=STOP fairamp")
    eventually(lambda: box.unit("MainPID") not in (hung, "0"), "a new daemon")
    assert "Watchdog timeout" in box.journal()
    assert garage.alarms() == set()


def test_it_comes_back_after_a_reboot(garage, box, capsys):
    before = garage.sessions()
    box.reboot()
    assert garage.alarms() == set()
    assert garage.sessions() == before
    with capsys.disabled():
        print(f"\nAfter the boot, the daemon was ready in {garage.seconds_to_ready():.1f} s.")


@pytest.fixture(scope="module")
def newer_deb(box):
    """The same files under a higher version, without compressing them again."""
    folder = box.file("/root/newer")
    script = """
        mkdir "$1" && cd "$1" && cp ../fairamp.deb newer.deb && dpkg-deb --control newer.deb
        sed -i 's/^Version: .*/&+1/' DEBIAN/control && member=$(ar t newer.deb | sed -n 2p)
        tar -C DEBIAN -caf "$member" . && ar r newer.deb "$member"
    """
    output("sh", "-ec", script, "sh", folder)
    return "./newer/newer.deb"


def test_an_upgrade_stops_if_its_backup_fails(box, newer_deb):
    daemon, version = box.unit("MainPID"), box.sh("dpkg-query -W fairamp")
    box.sh("chmod a-w /mnt/usb/fairamp")
    refused = box.run(f"apt install -y {newer_deb}")
    box.sh("chmod u+w /mnt/usb/fairamp")
    assert refused.returncode != 0
    assert re.search("could not be backed up.*/mnt/usb/fairamp", refused.stdout, re.S)
    assert (box.unit("MainPID"), box.sh("dpkg-query -W fairamp")) == (daemon, version)


def test_an_upgrade_backs_up_and_restarts(garage, box, newer_deb):
    daemon, before = box.unit("MainPID"), garage.sessions()
    [backup] = re.findall(r"backed up as (\S+)", box.sh(f"apt install -y {newer_deb}"))
    box.sh(f"test -s {backup}")
    assert box.unit("MainPID") != daemon
    assert garage.alarms() == set()
    assert garage.sessions() == before


def test_removing_and_purging_keep_the_data(garage, box):
    before = garage.sessions()
    assert "are kept" in box.sh("apt remove -y fairamp")
    assert box.unit("ActiveState") == "inactive"
    assert not box.file("/usr/lib/fairamp").exists()
    assert "are kept" in box.sh("apt purge -y fairamp")
    assert box.sh("find /etc/systemd -name 'fairamp*'") == ""
    assert "backed up as" in box.sh("apt install -y ./fairamp.deb")
    assert garage.alarms() == set()
    assert garage.sessions() == before
