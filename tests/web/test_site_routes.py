"""The routes for the site file, on a running daemon. `test_access.py` tries them as every role."""

import json
import os
import socket

from controller.model.errors import InputError
from tests.support.live import PASSWORD, TAG, TOKEN, write_prices
from tests.support.operated import edit

MAIN = {"id": "main", "limit_a": 32}
CP01 = {"id": "CP01", "circuit": "main", "password": "********"}


async def patch(house, body, status=200, query="", **headers):
    before = house.path.read_bytes()
    answer = await house.admin.patch(f"/api/site{query}", json=body, headers=headers)
    assert answer.status_code == status, answer.text
    assert (status == 200 and not query) or house.path.read_bytes() == before
    return answer.json()


async def told(house, body, **headers):
    found = await patch(house, body, query="?dry_run=true", **headers)
    return " ".join(found["effects"]), " ".join(found["warnings"])


async def test_a_change_is_shown_applied_logged_and_undone_after_a_restart(house):
    original, site = house.path.read_bytes(), await house.get("site")
    assert (site["charger"], site["http"]["admin_token"]) == ([CP01], "********")
    assert (await patch(house, site))["changes"] == []
    change = {"circuit": [MAIN | {"limit_a": 10}], "charger": [CP01 | {"password": "new-secret"}]}
    effects, warnings = await told(house, change)
    assert "While fairamp is down, a car at CP01/1 gets 10 A, instead of 16 A" in effects
    assert "sent its limit again" in effects
    assert "The login of CP01 changes" in warnings

    done = await patch(house, change)
    assert done["changes"] == [
        {"key": ["circuit", "main", "limit_a"], "before": 32, "after": 10},
        {"key": ["charger", "CP01", "password"], "before": "********", "after": "********"},
    ]
    assert house.daemon.status()["circuits"][0]["limit_a"] == 10
    [entry] = [each for each in await house.get("audit") if each["role"] == "admin"]
    assert (entry["who"], entry["action"]) == ("admin_token", "PATCH /api/site")
    assert entry["detail"] == "circuit.main.limit_a: 32 → 10, charger.CP01.password"

    later = await patch(house, {"circuit": [MAIN | {"limit_a": 12}]})
    await house.start()
    past = await house.get("site/changes")
    assert [(c["id"], c["can_undo"]) for c in past] == [(later["id"], True), (done["id"], False)]
    refused = await house.admin.post(f"/api/site/changes/{done['id']}/undo")
    assert (refused.status_code, "circuit.main.limit_a" in refused.text) == (409, True)
    await house.ask(f"site/changes/{later['id']}/undo")
    preview = await house.ask(f"site/changes/{done['id']}/undo?dry_run=true")
    assert "raised from 10 A to 32 A" in preview["warnings"][0]
    assert house.path.read_bytes() != original
    undone = await house.ask(f"site/changes/{done['id']}/undo")
    assert house.path.read_bytes() == original
    assert await house.admits(TAG)
    said = json.dumps([site, done, undone, *map(list, [past, await house.get("audit")])])
    assert not any(secret in said for secret in (PASSWORD, TOKEN, "new-secret"))
    assert (await house.admin.post("/api/site/changes/7/undo")).status_code == 404


async def test_dangers_are_said_first(house):
    await patch(house, {"circuit": [MAIN | {"reserve_a": 8}], "site": {"contracted_kw": 20}})
    for change, words in [
        ({"circuit": [MAIN | {"reserve_a": {"0": 2, "7": 9}}]}, "lowered from 8 A to 2 A"),
        ({"circuit": [MAIN | {"reserve_a": 30}]}, "No car can charge at CP01/1"),
        ({"site": {"contracted_kw": None}}, "contracted power of “main” is raised"),
        ({"charger": [CP01 | {"phases": ["L2"]}]}, "CP01 is now counted on other fuses or phases"),
        ({"charger": [CP01 | {"password": None}]}, "it is shut out"),
        ({"ledger": {"backups_kept": 1}}, "Fewer backups"),
        ({"resident": None}, "move out now, and their cards and links stop working: 1A"),
        ({"http": {"admin_token": None}}, "nobody can sign in as an admin"),
        ({"http": {"admin_token": "another-long-token"}}, "is signed out"),
        ({"http": {"public_url": "https://garage.example"}}, "locked out"),
    ]:
        assert words in (await told(house, change))[1]
    effects, warnings = await told(house, {"billing": {"note": "Thanks"}})
    assert (effects, warnings) == ("The limits of the cars that are charging stay as they are.", "")
    assert "CP01 will be shut out" in (await told(house, {"charger": None}))[0]
    spanish = await told(house, {"circuit": [MAIN | {"limit_a": 40}]}, **{"Accept-Language": "es"})
    assert "sube de 32 A a 40 A" in spanish[1]

    assert (await patch(house, {"site": {"name": "new"}}))["restart_needed"] == ["site.name"]
    assert (await house.get("site/schema"))["restart_needed"] == ["site.name"]
    await house.ask("restart")
    assert house.daemon.while_stopped


async def test_a_hand_edit_is_never_overwritten(house):
    tag = (await house.admin.get("/api/site")).headers["ETag"]
    added = '[[charger]]\nid = "HAND"\ncircuit = "main"\n'
    edit(house.path, "[[resident]]", added + "[[resident]]")
    await patch(house, {"guard": {"max_pauses": 3}}, 412, **{"If-Match": tag})
    stale = {"charger": [CP01 | {"max_a": 10}]}
    assert "charger.HAND" in (await patch(house, stale, 409))["detail"]
    assert "edited by hand (charger.HAND)" in (await house.get("site/schema"))["hand_edit"]
    for pauses in (3, 4):
        done = await patch(house, {"guard": {"max_pauses": pauses}})
        assert any("not yet in force" in each for each in done["warnings"]) == (pauses == 3)
    await patch(house, stale, 409)
    assert added in house.path.read_text()
    tag = (await house.admin.get("/api/site")).headers["ETag"]
    await patch(house, stale, **{"If-Match": f"W/{tag}"})

    edit(house.path, "limit_a = 32", "limit_a = -1")
    assert "has a mistake" in (await house.get("site/schema"))["hand_edit"]
    assert (await house.admin.post("/api/restart")).status_code == 400
    tag = (await house.admin.get("/api/site")).headers["ETag"]
    await patch(house, {"circuit": [MAIN]}, **{"If-Match": tag})
    edit(house.path, "[guard]", "[guard")
    assert "cannot be read" in (await house.get("site/schema"))["hand_edit"]
    await patch(house, {}, 409)


async def test_what_cannot_be_put_in_force_is_refused(house, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = await patch(house, {"http": {"port": taken.getsockname()[1]}}, 400)
    assert refused["faults"][0]["key"] == ["http", "port"]
    refused = await patch(house, {"prices": {"source": "entsoe", "area": "ES"}}, 400)
    assert refused["faults"][0]["key"] == ["prices", "token"]
    assert (await house.admin.patch("/api/site", content=b"{")).status_code == 400

    write_prices(house.path.parent)
    [series] = house.path.parent.glob("*.csv")
    await house.reload("[guard]", f'[series]\nfile = "{series.name}"\n[guard]')
    refused = await patch(house, {"series": {"column": {"load_kw": "none"}}}, 400)
    assert refused["faults"][0]["key"] == ["series"]
    assert "import_price" not in json.dumps(refused)
    body = {"patch": {"series": {"column": {"load_kw": "none"}}}}
    tried = await house.admin.post("/api/site/trials/check", json=body)
    assert tried.json() == refused

    def refuse(_):
        raise InputError("certificate", "has just been replaced")

    with monkeypatch.context() as patching:
        patching.setattr(house.daemon.accounts._registry, "enforce", refuse)
        await patch(house, {"guard": {"max_pauses": 3}}, 400)
    assert await house.get("site/changes") == []

    monkeypatch.setattr(os, "access", lambda path, _: path != house.path.parent)
    schema = await house.get("site/schema")
    assert (schema["writable"], str(house.path.parent) in schema["why_not"]) == (False, True)
    assert schema["why_not"] in (await patch(house, {"guard": {"max_pauses": 3}}, 400))["detail"]


async def test_past_changes_are_exported_and_erased_with_their_resident(house):
    await house.ask("adopt", id="NEW", circuit="main")
    flat = {"id": "1A", "tags": [TAG]}
    await patch(house, {"resident": [flat, {"id": "9Z", "name": "Zoe Old"}]})
    await patch(house, {"resident": [flat, {"id": "9Z", "name": "Zoe New"}]})
    link = (await house.ask("residents/link", resident="9Z"))["url"]
    exported = (await (await house.signed_in(link)).get("/api/me/export")).json()
    assert exported["site_file_changes"][-1]["before"] == "Zoe Old"
    await patch(house, {"resident": [flat]})
    await house.wait(60)
    await house.ask("residents/erase", resident="9Z")

    [adoption] = await house.get("site/changes")
    kept = (house.path.parent / "state/site-changes.json").read_text()
    kept += json.dumps(await house.get("audit"))
    assert "Zoe" not in kept
    assert "9Z" not in kept
    await house.ask(f"site/changes/{adoption['id']}/undo")
    assert (await house.get("site"))["charger"] == [CP01]
