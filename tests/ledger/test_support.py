import asyncio
import json
import zipfile

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.ledger.schema import FILE_NAME
from controller.model.reports import Start
from tests.support.books import NOON, Garage
from tests.support.outside import fairamp

SITE = """
# The old password was hunter-in-a-comment.
[site]
name = "garage"
[ocpp]
port = 0
[http]
port = 0 # http
admin_token = { env = "GARAGE_TOKEN" }
[[circuit]]
id = "main"
limit_a = 63
[[charger]]
id = "CP1"
circuit = "main"
password = "open-sesame"
[[charger]]
id = "CP2"
circuit = "main"
password = { file = "second" }
[[resident]]
id = "1A"
tags = ["04A1B2C3D4"]
"""
OFFLINE = """
routine = [{ departure = "06:47", distance_km = 120 }]
[pv]
source = "solcast"
rooftops = ["roof-word"]
token = "feed-word"
[mqtt]
username = "broker-user"
password = "broker-word"
[pv.meter]
source = "http"
format = "shelly-pro-3em"
password = "meter-word"
url = "http://127.0.0.1:1/status?key=query-word"
"""
SECRETS = ["token-from-env", "open-sesame", "word-in-a-file", "04a1b2c3d4", "a-visitors-card"]


def prepare(folder, monkeypatch):
    monkeypatch.setenv("GARAGE_TOKEN", SECRETS[0])
    (folder / "second").write_text(SECRETS[2])
    (folder / "site.toml").write_text(SITE)
    (folder / "state" / "frames").mkdir(parents=True)
    (folder / "state" / "frames" / "old.log").write_text(" ".join(["Heartbeat", *SECRETS]).upper())
    garage = Garage(folder / "state" / FILE_NAME)
    garage.tell(Start(1, SECRETS[4], 1000, NOON))
    garage.book.remember("traits", "CP1", {"unit": "W"})
    garage.db.close()
    return folder / "site.toml"


def bundle(site_file):
    output = site_file.with_name("bundle.zip")
    done = fairamp("support", site_file, "--output", output)
    assert done.returncode == 0, done.stderr
    with zipfile.ZipFile(output) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def leaks(files, *more):
    text = json.dumps(files).lower()
    return [secret for secret in (*SECRETS, "hunter", *more) if secret in text]


async def test_the_bundle_of_a_running_daemon_holds_no_secret_or_tag(tmp_path, monkeypatch):
    site_file = prepare(tmp_path, monkeypatch)
    async with Daemon(load_site(site_file), SystemClock()) as daemon:
        site_file.write_text(SITE.replace("0 # http", str(daemon.http_port)))
        files = await asyncio.to_thread(bundle, site_file)
    assert leaks(files) == []
    assert [each["id"] for each in json.loads(files["status.json"])["chargers"]] == ["CP1", "CP2"]
    assert json.loads(files["traits.json"])["CP1"]["unit"] == "W"
    assert json.loads(files["site.json"])["circuit"] == [{"id": "main", "limit_a": 63}]
    assert len(json.loads(files["sessions.json"])) == 1
    assert "connectors" in json.loads(files["check.json"])
    assert "fairamp" in json.loads(files["versions.json"])["packages"]
    assert files["frames/old.log"].startswith("HEARTBEAT [removed]")


def test_a_bundle_is_made_without_a_daemon_and_of_a_damaged_ledger(tmp_path, monkeypatch):
    site_file = prepare(tmp_path, monkeypatch)
    site_file.write_text(SITE + OFFLINE)
    (tmp_path / "state" / "frames" / "old.log").unlink()
    (tmp_path / "state" / FILE_NAME).write_bytes(b"rubbish" * 999)
    files = bundle(site_file)
    assert leaks(files, "broker-user", "broker-word", "meter-word", "query-word") == []
    assert leaks(files, "06:47", "roof-word", "feed-word", "127.0.0.1:1/") == []
    assert "damaged" in files["sessions.json"]
    assert "error" in json.loads(files["status.json"])
    assert fairamp("support", site_file, "--output", site_file).returncode == 2
    assert site_file.read_text() == SITE + OFFLINE
