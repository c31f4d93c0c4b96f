"""How far the set-up guide has come."""

from controller.system import addresses

ROUTES = """
     |-- 127.0.0.1
        /32 host LOCAL
     |-- 192.0.2.0
        /24 link UNICAST
     |-- 192.0.2.7
        /32 host LOCAL
     |-- 192.0.2.255
        /32 link BROADCAST
"""


async def test_progress_is_merged_audited_and_outlasts_a_restart(house):
    guide = await house.get("setup")
    assert (guide["finished"], guide["steps"]) == (True, {})
    assert guide["charger_urls"] == [f"ws://127.0.0.1:{house.daemon.accounts.site.ocpp.port}/"]
    await house.ask("setup", "PATCH", finished=False, steps={"meter": "skipped", "pv": "skipped"})
    await house.ask("setup", "PATCH", steps={"meter": "done"})
    for bad in ({"steps": {"roof": "done"}}, {"steps": {"pv": "maybe"}}, {"finished": "yes"}):
        assert (await house.admin.patch("/api/setup", json=bad)).status_code == 400
    await house.start()
    guide = await house.get("setup")
    assert (guide["finished"], guide["steps"]) == (False, {"meter": "done", "pv": "skipped"})
    assert (await house.ask("setup", "PATCH", finished=True))["finished"]
    assert [each["action"] for each in await house.get("audit")] == ["PATCH /api/setup"] * 3


def test_a_server_on_every_address_names_those_that_others_can_reach(tmp_path, monkeypatch):
    monkeypatch.setattr(addresses, "ROUTES", tmp_path / "routes")
    assert addresses.reachable_hosts("0.0.0.0") == [addresses.socket.gethostname()]
    (tmp_path / "routes").write_text(ROUTES * 2)
    assert addresses.reachable_hosts("0.0.0.0") == ["192.0.2.7"]
    assert addresses.reachable_hosts("2001:db8::1") == ["[2001:db8::1]"]
