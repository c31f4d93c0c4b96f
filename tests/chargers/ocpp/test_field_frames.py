"""What real chargers have been seen to send, over real sockets, into the real ledger."""

import json
import re
import time
from contextlib import AsyncExitStack
from pathlib import Path

from controller.model.events import ConnectorRead, SessionEnded, Status, StatusChanged
from tests.support.hub import dial, iso, make_site, running_hub

CASES = json.loads(Path(__file__).with_name("field_frames.json").read_text())


def filled(payload, now, transaction):
    text = json.dumps(payload).replace('"$TX"', str(transaction))
    return json.loads(re.sub(r"\$NOW(\+\d+)?", lambda m: iso(now + int(m[1] or 0)), text))


def power_kw(events):
    """The last word on connector 1's power."""
    power = 0
    for event in events:
        match event:
            case ConnectorRead(connector=(_, 1)) if event.power_kw is not None:
                power = event.power_kw
            case StatusChanged(connector=(_, 1)) if event.status is not Status.CHARGING:
                power = 0
            case SessionEnded(connector=(_, 1)):
                power = 0
    return power


async def play(case, hub, sockets, now):
    how, transaction = case.get("connect", {}), None
    options = {
        "path": how.get("path", "/$ID").replace("$ID", case["id"]),
        "subprotocols": how.get("subprotocols", [case["protocol"]]) or None,
    }
    cp = await sockets.enter_async_context(dial(hub.port, case["id"], boot=False, **options))
    for _, unique_id, action, payload in case["frames"]:
        reply = await cp.call(action, filled(payload, now, transaction), unique_id)
        transaction = reply.get("transactionId", transaction)


def outcome(case, sessions, events):
    own = [each for each in sessions if each["charger"] == case["id"]]
    found = {
        "answered": True,
        "sessions": len(own),
        "energy_kwh": own[-1]["energy_kwh"] if own else None,
        "power_kw": power_kw(e for e in events if getattr(e, "connector", [0])[0] == case["id"]),
    }
    return {key: found[key] for key in case["expect"]}


async def test_all_cases_on_one_hub_each_as_its_own_charger(tmp_path):
    site = make_site([{"id": case["id"]} for case in CASES])
    async with running_hub(tmp_path, site) as (hub, events), AsyncExitStack() as sockets:
        for case in CASES:
            await play(case, hub, sockets, time.time() - 60)
        sessions = await hub.sessions()
        found = {case["id"]: outcome(case, sessions, events) for case in CASES}
    assert len(found) == 46
    assert found == {case["id"]: case["expect"] for case in CASES}
