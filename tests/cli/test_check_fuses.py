"""What `fairamp check` says of the fuses, from the site file and the daemon's memory."""

import asyncio
import json
from contextlib import closing
from dataclasses import asdict

import pytest

from controller.config.loading import load_site
from controller.ledger.ledger import Ledger
from controller.model.events import MeterRecalled
from controller.trials.findings import findings_of
from tests.support.hub import PASSWORD, running_hub
from tests.support.outside import fairamp
from tests.support.picky import Picky, bay_of

METER = 'meter = { source = "http", url = "http://meter.invalid/", interval_s = 2 }'
IGNORES = "quirks = { ignores_limits = true }"


def write(folder, main="limit_a = 63", first="", second=""):
    chargers = "".join(
        f'[[charger]]\nid = "{id}"\ncircuit = "main"\npassword = "{PASSWORD}"\n{more}\n'
        for id, more in (("CP1", first), ("CP2", second))
    )
    path = folder / "site.toml"
    head = '[site]\nname = "garage"\nstate_dir = "state"\n[ocpp]\nport = 0\n'
    path.write_text(f'{head}[[circuit]]\nid = "main"\n{main}\n{chargers}')
    return path


def found(path):
    return findings_of(load_site(path))


async def remember(folder, kind, key, value):
    with closing(Ledger.open(folder / "state")) as ledger:
        await ledger.submit(lambda store: store.remember(kind, key, value), durable=True)


def test_chargers_that_ignore_limits_fail_the_check(tmp_path):
    path = write(tmp_path, "limit_a = 16", IGNORES, IGNORES)
    text, as_json = fairamp("check", path), fairamp("check", path, "--json")
    assert (text.returncode, as_json.returncode) == (1, 1)
    assert "NOT SAFE" in text.stdout.splitlines()[0]
    assert 'danger: circuit "main" is not safe: the chargers at CP1/1, CP2/1' in text.stdout
    assert "can draw 32 A on L1, where 16 A are allowed" in text.stdout
    findings = json.loads(as_json.stdout)
    assert (findings["safe"], findings["circuits"][0]["unlimited_a"]) == (False, 32)
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("main", "first", "second", "safe"),
    [
        ("limit_a = 16", IGNORES, "", True),
        ("limit_a = 32", IGNORES, IGNORES, True),
        ("limit_a = 32\nreserve_a = 1", IGNORES, IGNORES, False),
        ("limit_a = 16", f'{IGNORES}\nphases = ["L1"]', f'{IGNORES}\nphases = ["L2"]', True),
        ("limit_a = 63", f"{IGNORES}\nconnectors = 2\nstation_limit_a = 20", "", False),
    ],
)
def test_which_circuits_are_safe(tmp_path, main, first, second, safe):
    assert found(write(tmp_path, main, first, second))["safe"] is safe


async def test_a_charger_that_refuses_profiles_is_remembered_until_it_takes_one(tmp_path):
    path, picky = write(tmp_path, "limit_a = 20", second=IGNORES), Picky(lambda profile: False)
    async with (
        running_hub(tmp_path / "state", load_site(path)) as running,
        bay_of(running, "1.6", picky) as bay,
    ):
        await bay.fallback(6)
        assert not (await asyncio.to_thread(found, path))["safe"]
        picky.takes = lambda profile: True
        await bay.fallback(6)
        assert (await asyncio.to_thread(found, path))["safe"]


def test_delays_are_assumed_before_the_first_run(tmp_path):
    text = fairamp("check", write(tmp_path, f"limit_a = 63\n{METER}")).stdout
    # 63 A x (sqrt(1 + (1.13^2 - 1) / (1 - exp(-15 / 60))) - 1) = 31.5 A
    assert "main survives a jump of 31 A in other load, since cars come down within 15 s" in text
    assert "2 s between readings (assumed)" in text
    assert "8 s for a charger to reply (assumed)" in text


async def test_measured_load_and_delays_are_used(tmp_path):
    seen = MeterRecalled("main", peak_a=39.2, jump_a=70, interval_s=1, reply_s=0.04)
    await remember(tmp_path, "meter", "main", asdict(seen) | {"of_a_later_release": 1})
    path = write(tmp_path, f"limit_a = 63\nreserve_a = 25\n{METER}")
    result = await asyncio.to_thread(fairamp, "check", path)
    assert result.returncode == 0
    assert "has reached 39.2 A, above its reserve_a of 25 A" in result.stdout
    assert "Set reserve_a = 41\n" in result.stdout
    assert "survives a jump of 61 A" in result.stdout
    assert "1 s between readings (measured)" in result.stdout
    assert "is 70 A, so fairamp keeps more room free" in result.stdout
    enough = found(write(tmp_path, f"limit_a = 63\nreserve_a = 41\n{METER}"))
    assert enough["circuits"][0]["suggested_reserve_a"] is None
    assert not [each for each in enough["warnings"] if "reserve_a" in each]


@pytest.mark.parametrize(("meter", "warned"), [("", True), (METER, False)])
def test_riding_through_needs_a_meter(tmp_path, meter, warned):
    warnings = found(write(tmp_path, f"limit_a = 63\nride_through_s = 30\n{meter}"))["warnings"]
    assert any("ride_through_s but no meter" in each for each in warnings) is warned
