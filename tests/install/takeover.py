"""`make test-install`: the package takes over a garage that 0.1.0's manual installed.

The tests are one story, and run in this order on one container.
"""

import re
import sys

import pytest

from tests.install.container import ADDRESS, CACHE, booted, output
from tests.install.garage import SECRETS, SITE, Garage
from tests.support.outside import ROOT

RELEASE = "e595fd7"
UNIT = "/etc/systemd/system/fairamp.service"
ANSWERS = f"--host {ADDRESS} --limit-a 63 --reserve-a 10 --from config/roster.csv"
# What that manual offers besides: both places for secrets, and a second disk by a drop-in.
CHANGES = f"""
    sed -n 's/^admin_token = "\\(.*\\)".*/ADMIN_TOKEN=\\1/p' {SITE} >{SECRETS}
    chmod 600 {SECRETS}
    sed -i 's/^admin_token = .*/admin_token = {{ env = "ADMIN_TOKEN" }}/' {SITE}
    echo word >/etc/word && sed -i 's|^#LoadCredential=.*|LoadCredential=word:/etc/word|' {UNIT}
    install -d -o fairamp -g fairamp /srv/backups /mnt/usb/fairamp
    printf '\\n[ledger]\\nbackup_dir = "/srv/backups"\\n' >>{SITE}
    mkdir {UNIT}.d && cat >{UNIT}.d/override.conf <<END
[Service]
ReadWritePaths=/srv/backups
ExecStart=
ExecStart=/opt/fairamp/bin/fairamp run {SITE} --log-level debug
END
    systemctl daemon-reload && systemctl restart fairamp
"""


def run_in_source(box, commit, script):
    """The container has no network, so its pip is given what it would have downloaded."""
    source = box.file(f"/root/{commit}")
    output("git", "archive", f"--prefix={commit}/", "-o", f"{source}.tar", commit, cwd=ROOT)
    box.sh(f"tar -xf {commit}.tar")
    wheels, lock = CACHE / "wheels", source / "requirements.lock"
    output(sys.executable, "-m", "pip", "wheel", "-w", wheels, "-c", lock, source, "hatchling")
    output("cp", "-ru", wheels, box.file("/root"))
    return box.sh(f"export PIP_NO_INDEX=1 PIP_FIND_LINKS=/root/wheels; cd {commit}\n{script}")


def commands_of(commit, page, heading, until):
    text = output("git", "show", f"{commit}:docs/{page}", cwd=ROOT)
    part = text[text.index(heading) : text.index(until)]
    return "".join(re.findall(r"^```sh\n(.*?)^```", part, re.M | re.S))


@pytest.fixture(scope="module")
def garage(deb, tmp_path_factory):
    with booted(deb, tmp_path_factory.mktemp("takeover")) as box:
        steps = commands_of(RELEASE, "install.md", "## 1. ", "## 4. ")
        steps = steps.replace("apt update && ", "").replace(" init ", f" init {ANSWERS} ")
        said = run_in_source(box, RELEASE, steps)
        box.sh(CHANGES)
        yield Garage(box, key=said.split()[-1])


def test_the_old_install_charges_but_cannot_adopt(garage):
    garage.charge()
    assert re.search("Permission denied|Read-only", garage.adopt("P09").text)


def test_a_backup_that_fails_leaves_the_old_install_running(garage):
    box, daemon = garage.box, garage.box.unit("MainPID")
    box.sh("chmod a-w /srv/backups")
    refused = box.run("apt install -y ./fairamp.deb")
    box.sh("chmod u+w /srv/backups")
    assert refused.returncode != 0 and "could not be backed up" in refused.stdout
    assert (box.unit("MainPID"), box.unit("FragmentPath")) == (daemon, UNIT)


def test_the_package_takes_it_over_with_its_data(garage):
    box, before, site = garage.box, garage.sessions(), garage.box.file(SITE).read_text()
    assert "backed up as /srv/backups/" in box.sh("apt install -y ./fairamp.deb")
    box.sh("mv /opt/fairamp /opt/aside")
    assert box.sh("/usr/local/bin/fairamp --version") == box.sh("/usr/bin/fairamp --version")
    assert box.file(SITE).read_text() == site
    box.reboot()
    assert garage.alarms() == set()
    assert garage.sessions() == before
    assert box.unit("FragmentPath").endswith("/lib/systemd/system/fairamp.service")
    pid = box.unit("MainPID")
    assert "--log-level debug" in box.sh(f"ps -o args= {pid}")
    assert box.sh(f"cat /proc/{pid}/root/run/credentials/fairamp.service/word") == "word"
    assert garage.strangers_files() == [SECRETS]


def test_it_then_adopts_and_charges(garage):
    assert garage.adopt("P09").json["trouble"] is None
    garage.charge()


def test_the_manual_leads_back_to_the_old_install(garage):
    box = garage.box
    backup = box.sh("grep -o '/srv/backups/ledger-.*sqlite3' /var/log/apt/term.log")
    steps = commands_of("HEAD", "installer/service.md", "### Go back", "## Remove")
    box.sh(f"mv /opt/aside /opt/fairamp\n{steps.replace('BACKUP', backup)}")
    assert box.unit("FragmentPath") == UNIT
    garage.charge()


def test_the_manual_upgrades_it_with_pip_and_the_package_takes_that_over_too(garage):
    box, before = garage.box, garage.sessions()
    run_in_source(box, "HEAD", commands_of("HEAD", "installer/pip.md", "## Upgrade", "## Change"))
    assert garage.adopt("P10").json["trouble"] is None
    assert "taken over" in box.sh("apt install -y ./fairamp.deb")
    assert box.unit("UnitFileState") == "enabled"
    # The record still has the sessions that going back dropped.
    assert garage.alarms() == {"ledger_other_record"}
    assert garage.sessions() == before
