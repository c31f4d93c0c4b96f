"""A bare Debian that boots under systemd-nspawn, with no network but its own loopback.

debootstrap's root is kept in build/install between runs, and each test host is a copy of it. The
packages that `apt install` will want are in its cache, but are not installed.
"""

import json
import os
import platform
import shlex
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from tests.support.outside import ROOT, program

CACHE = ROOT / "build" / "install"
ADDRESS = "192.168.1.10"
TOOLS = "systemd,systemd-sysv,dbus,curl,procps,iproute2"
NSPAWN = ("--quiet", "--register=no", "--keep-unit", "--console=pipe", "--link-journal=no")
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin"
PATIENCE_S = 240


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def eventually(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.5)
    return result


def bare_root(deb):
    """Of this machine's release, from the mirror that its apt uses."""
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    root, stamp = CACHE / release, CACHE / f"{release}.depends"
    if not stamp.exists():
        output("rm", "-rf", root)
        CACHE.mkdir(parents=True, exist_ok=True)
        query = ("--format", "$(REPO_URI)", "Origin: Debian", f"Release: {release}")
        mirrors = output("apt-get", "indextargets", *query).split()
        options = ("--variant=minbase", f"--include={TOOLS}")
        output(program("debootstrap"), *options, release, root, *mirrors[:1])
        stamp.touch()
    if (
        depends := output("dpkg-deb", "--field", deb, "Depends", "Recommends")
    ) != stamp.read_text():
        fetch = "apt-get update && apt-get install --download-only -y /fairamp.deb python3-venv"
        shared = (f"--bind-ro={deb}:/fairamp.deb", "--bind-ro=/etc/hosts")
        output(program("systemd-nspawn"), *NSPAWN, "-D", root, *shared, "sh", "-c", fetch)
        stamp.write_text(depends)
    return root


class Reply(NamedTuple):
    status: int
    text: str

    @property
    def json(self) -> Any:
        assert 200 <= self.status < 300, self
        return json.loads(self.text)


class Container:
    def __init__(self, folder):
        self.root = folder / "root"
        self.disk = folder / "disk"
        """It is mounted at /mnt/usb."""
        self._console = folder / "console.log"
        self._nspawn = None
        self._init = ""

    def boot(self):
        command = ["systemd-nspawn", *NSPAWN, "--boot", "--private-network", "--resolv-conf=off"]
        command += ["-D", self.root, "-M", self.root.parent.name, f"--bind={self.disk}:/mnt/usb"]
        with self._console.open("a") as console:
            self._nspawn = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=console, stderr=console
            )
        eventually(self._has_booted, "the boot")
        # A stand-in for the garage's network, with nobody else on it.
        self.sh(f"ip link add lan type veth peer name far && ip address add {ADDRESS}/24 dev lan")
        self.sh(f"ip link set far up && ip link set lan up && ip route add default via {ADDRESS}")

    def _has_booted(self):
        assert self._nspawn.poll() is None, self._console.read_text()
        pid = self._nspawn.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            # Before that, it is a process of systemd-nspawn that may still be on this machine.
            if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                self._init = child
                return self.run("systemctl is-system-running").stdout in ("running\n", "degraded\n")
        return False

    def reboot(self):
        self.run("systemctl reboot")
        self._nspawn.wait(PATIENCE_S)  # With --keep-unit, it leaves the next boot to its caller.
        self.boot()

    def power_off(self):
        if self._nspawn:
            self._nspawn.send_signal(signal.SIGTERM)
            self._nspawn.wait(PATIENCE_S)

    def run(self, script):
        """As root, in a shell that ends at the first error."""
        return subprocess.run(
            ["nsenter", "--target", self._init, "--all", "sh", "-ec", f"cd /root; {script}"],
            env={"PATH": PATH, "HOME": "/root", "DEBIAN_FRONTEND": "noninteractive"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
            start_new_session=True,
        )

    def sh(self, script):
        done = self.run(script)
        assert done.returncode == 0, f"{script}\n{done.stdout}\n{self.journal()[-3000:]}"
        return done.stdout.strip()

    def file(self, path):
        return self.root / path.removeprefix("/")

    def journal(self):
        return self.run("journalctl --boot --unit fairamp --output cat").stdout

    def unit(self, name):
        return self.sh(f"systemctl show --value --property {name} fairamp")

    def http(self, method, route, body=None, headers=()):
        """As a browser on the garage's network would, with cookies. The status 0 is no answer."""
        command = ["curl", "-s", "-bcookies", "-ccookies", "-w%{http_code}", "-X", method]
        command += [f"-H{header}" for header in ("Content-Type: application/json", *headers)]
        command += [] if body is None else ["--data-binary", json.dumps(body)]
        text = self.run(shlex.join([*command, f"http://{ADDRESS}:8080{route}"])).stdout
        return Reply(int(text[-3:]), text[:-3])


@contextmanager
def booted(deb, folder):
    """With the package's file at /root/fairamp.deb."""
    assert os.geteuid() == 0, "only root can boot a container"
    container = Container(folder)
    container.disk.mkdir()
    output("cp", "--archive", "--reflink=auto", bare_root(deb), container.root)
    output("cp", deb, container.file("/root/fairamp.deb"))
    try:
        container.boot()
        yield container
    finally:
        container.power_off()
        output("rm", "-rf", "--one-file-system", container.root)
