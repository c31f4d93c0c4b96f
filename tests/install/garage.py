"""What an installer does to the fairamp in a container, and sees of it."""

import json
from dataclasses import dataclass

from tests.install.container import Container, eventually

SITE = "/etc/fairamp/site.toml"
SECRETS = "/etc/fairamp/secrets.env"


@dataclass
class Garage:
    box: Container
    key: str = ""

    def api(self, method, route, body=None):
        return self.box.http(method, f"/api/{route}", body, [f"Authorization: Bearer {self.key}"])

    def status(self):
        eventually(lambda: self.api("GET", "status").status == 200, "the daemon")
        return self.api("GET", "status").json

    def alarms(self):
        return {alarm["kind"] for alarm in self.status()["alarms"]}

    def adopt(self, charger):
        return self.api("POST", "adopt", {"id": charger, "circuit": "main"})

    def sessions(self):
        sessions = json.loads(self.box.sh(f"fairamp sessions {SITE} --json"))
        return {each["id"]: each["energy_kwh"] for each in sessions}

    def charge(self):
        """Simulated cars plug in, draw and leave."""
        before = self.sessions()
        self.box.sh(f"set -a; . {SECRETS}; fairamp simulate {SITE} --duration 30")
        assert sum(self.sessions().values()) > sum(before.values())

    def seconds_to_ready(self):
        """Of the last start, by systemd's own clock."""
        began, ready = map(
            self.box.unit, ("ExecMainStartTimestampMonotonic", "ActiveEnterTimestampMonotonic")
        )
        return (int(ready) - int(began)) / 1e6

    def strangers_files(self):
        return self.box.sh("find /etc/fairamp /var/lib/fairamp /mnt/usb/* ! -user fairamp").split()

    def in_sandbox(self, command):
        """As the service's user, and with its view of the files."""
        pid = self.box.unit("MainPID")
        return self.box.run(f"nsenter -t {pid} -m runuser -u fairamp -- {command}")
