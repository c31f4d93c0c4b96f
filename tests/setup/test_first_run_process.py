"""`fairamp run --setup` seen from outside: its log, the service manager, signals and the port."""

import signal
import socket
import stat
from contextlib import suppress

import httpx
import pytest

from controller.config.loading import load_site
from controller.system.private_file import is_absent
from tests.support.first_run import FIRST_STEP, FLAGS, admit, awaiting_setup, latest_code
from tests.support.live import PATIENCE_S, get, until, write_site
from tests.support.operated import running


class Manager:
    """Stands in for systemd's end of NOTIFY_SOCKET."""

    def __init__(self, path):
        self.env = {"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "30000000"}
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(path))
        self.socket.setblocking(False)
        self._heard = []

    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self._heard.append(self.socket.recv(4096).decode())
        return self._heard

    def status(self):
        return [each for each in self.heard() if each.startswith("STATUS=")][-1]


@pytest.fixture
def manager(tmp_path_factory):
    manager = Manager(tmp_path_factory.mktemp("sd") / "notify")
    with manager.socket:
        yield manager


async def test_from_no_file_to_a_daemon_that_knows_the_installer(tmp_path, manager):
    path, state = tmp_path / "site.toml", tmp_path / "var"
    env = manager.env | {"STATE_DIRECTORY": str(state)}
    async with (
        awaiting_setup(path, **env) as (run, url),
        httpx.AsyncClient(base_url=url, trust_env=False, timeout=PATIENCE_S) as browser,
    ):
        code = latest_code(run)
        await until(lambda: {"READY=1", "WATCHDOG=1"} <= set(manager.heard()))
        assert f"open {url}/ and enter the code {code}" in manager.status()
        run.process.send_signal(signal.SIGHUP)

        await admit(browser, code)
        await until(lambda: latest_code(run) != code and latest_code(run) in manager.status())
        answers = FIRST_STEP | {"own_language": "en"}
        key = (await browser.post("/api/setup/site", json=answers)).json()["key"]
        assert f"http://127.0.0.1:{(await run.ready())['http_port']}" == url
        assert manager.status() == "STATUS="

        site = load_site(path)
        assert (site.site.name, site.site.state_dir, site.chargers) == ("Calle Mayor 12", state, ())
        assert site.grid.reserve_a == (63,)
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        assert key not in path.read_text() + run.log.read_text()

        assert (await browser.post("/login", data={"key": key})).headers["Location"] == "/manage"
        assert (await browser.get("/api/setup")).json()["finished"] is False
        assert '<html lang="en">' in (await browser.get("/manage")).text
        first = (await browser.get("/api/audit")).json()[-1]
        assert (first["who"], first["action"]) == ("Ana", "POST /api/setup/site")
        for route in ("overview", "status", "plan"):
            assert (await browser.get(f"/api/{route}")).status_code == 200
        late = await browser.post("/api/setup/code", json={"code": latest_code(run)})
        assert late.status_code == 404
        run.process.terminate()
        assert await run.status() == 0


async def test_no_log_level_hides_the_code_and_sigterm_stops_the_guide(tmp_path, manager):
    path = tmp_path / "site.toml"
    async with awaiting_setup(path, "--log-level", "error", **manager.env) as (run, _):
        run.process.terminate()
        assert await run.status() == 0
    assert manager.heard()[-1] == "STOPPING=1"
    assert [each.name for each in tmp_path.iterdir()] == ["log"]


async def test_a_site_file_that_is_put_in_place_ends_the_guide(tmp_path):
    copy = write_site(tmp_path).rename(tmp_path / "copy")
    async with awaiting_setup(tmp_path / "site.toml") as (run, _):
        copy.rename(tmp_path / "site.toml")
        guide = await get((await run.ready())["http_port"], "/api/setup")
        assert guide.json()["finished"] is True


@pytest.mark.parametrize(("content", "flags"), [(None, ()), ("[site", FLAGS)])
async def test_without_the_flag_or_with_a_broken_file_there_is_no_guide(tmp_path, content, flags):
    path = tmp_path / "site.toml"
    if content:
        path.write_text(content)
    async with running(path, *flags) as run:
        assert await run.status() == 2
        assert run.log.read_text().startswith(f"error: {path}")


def test_a_file_is_absent_only_if_that_is_certain(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "link").symlink_to("on-a-disk-that-comes-late")
    names = ("empty", "link", "empty/site.toml", "site.toml", "new/site.toml")
    assert [is_absent(tmp_path / name) for name in names] == [False, False, False, True, True]
