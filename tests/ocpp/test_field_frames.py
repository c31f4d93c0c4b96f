"""What real chargers have been seen to send, over real sockets, into the real ledger."""

import json
import re
import time
from pathlib import Path

import pytest

from controller.domain.events import ConnectorRead, SessionEnded, Status, StatusChanged
from tests.support.hub import dial, iso, running_hub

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


@pytest.mark.parametrize(
    "case", [case for case in CASES if case["protocol"] == "ocpp1.6"], ids=lambda case: case["id"]
)
async def test_case(case, tmp_path):
    now, transaction = time.time() - 60, None
    how = case.get("connect", {})
    options = {
        "path": how.get("path", "/$ID").replace("$ID", "CP1"),
        "subprotocols": how.get("subprotocols", ["ocpp1.6"]) or None,
    }
    async with running_hub(tmp_path) as (hub, events), dial(hub.port, boot=False, **options) as cp:
        for _, unique_id, action, payload in case["frames"]:
            reply = await cp.call(action, filled(payload, now, transaction), unique_id)
            transaction = reply.get("transactionId", transaction)
        sessions = await hub.sessions()
        found = {
            "answered": True,
            "sessions": len(sessions),
            "energy_kwh": sessions[-1]["energy_kwh"] if sessions else None,
            "power_kw": power_kw(events),
        }
    assert {key: found[key] for key in case["expect"]} == case["expect"]
