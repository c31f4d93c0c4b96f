"""promtool and Prometheus itself, on the metrics and config/prometheus."""

import asyncio
import json
import shutil
import subprocess
from contextlib import suppress

import httpx
import pytest

from tests.integrations.garage import HISTORY_KWH, METRICS_TOKEN, ODD_ID, busy_garage
from tests.release.running import eventually
from tests.support.live import get
from tests.support.operated import edit, free_port
from tests.support.outside import ROOT, program

JOULES = (HISTORY_KWH * 1000 + 50) * 3600
GARAGE = {"job": "fairamp", "instance": "a"}
L2 = 'circuit_current_amperes{circuit="main",phase="L2"}'
LIMIT = {'circuit_limit_amperes{circuit="main"}': "32x20"}
DOWN = "fairamp at a does not answer, or its control loop is stuck."
OPEN = "An alarm of the kind shortfall is open. The dashboard says what to do."
RULES = [
    ("GarageDown", {"up{}": "1 0x20"}, 3, {}, DOWN),
    ("GarageDown", {"up{}": "1x20", "healthy{}": "1 0x20"}, 3, {}, DOWN),
    (
        "ChargerOffline",
        {'charger_online{charger="A"}': "1 0x20", 'charger_online{charger="B"}': "1x20"},
        11,
        {"charger": "A"},
        "Charger A is not connected.",
    ),
    (
        "CircuitOverLimit",
        {L2: "32 40x20", L2.replace("L2", "L1"): "32x20", **LIMIT},
        2,
        {"circuit": "main", "phase": "L2"},
        "Circuit main carries 40 A on L2.",
    ),
    (
        "NeedsAttention",
        {'alarms{kind="shortfall"}': "0 1x20", 'alarms{kind="unknown_tag"}': "1x20"},
        6,
        {"kind": "shortfall"},
        OPEN,
    ),
]
"""An alert, values by the minute, the minute at which it first fires, its labels and its words."""


@pytest.fixture
def samples(tmp_path):
    folder = shutil.copytree(ROOT / "config/prometheus", tmp_path / "prometheus")
    (folder / "fairamp-token").write_text(f"{METRICS_TOKEN}\n")
    return folder


def promtool(*arguments, given=None):
    command = [program("promtool"), *arguments]
    done = subprocess.run(command, input=given, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_samples_are_valid(samples):
    promtool("check", "config", "--lint-fatal", samples / "prometheus.yml")
    promtool("check", "rules", "--lint-fatal", samples / "fairamp-rules.yml")


@pytest.mark.parametrize(("alert", "values", "minute", "labels", "summary"), RULES)
def test_each_rule_fires_on_time(samples, alert, values, minute, labels, summary):
    def scraped(name):
        name = name if name == "up{}" else f"fairamp_{name}"
        return name.replace("{", '{job="fairamp",instance="a",')

    fired = {"exp_labels": GARAGE | labels, "exp_annotations": {"summary": summary}}
    test = {
        "interval": "1m",
        "input_series": [{"series": scraped(n), "values": v} for n, v in values.items()],
        "alert_rule_test": [
            {"eval_time": f"{minute - 1}m", "alertname": alert, "exp_alerts": []},
            {"eval_time": f"{minute}m", "alertname": alert, "exp_alerts": [fired]},
        ],
    }
    file = samples / "test.yml"
    file.write_text(json.dumps({"rule_files": ["fairamp-rules.yml"], "tests": [test]}))
    promtool("test", "rules", file)


async def test_a_busy_garage_is_scraped(tmp_path, samples):
    config, address = samples / "prometheus.yml", f"127.0.0.1:{free_port()}"
    client = httpx.AsyncClient(base_url=f"http://{address}/api/v1", trust_env=False)

    async def query(expression):
        with suppress(httpx.HTTPError):
            reply = (await client.get("/query", params={"query": expression})).raise_for_status()
            return reply.json()["data"]["result"]

    async with busy_garage(tmp_path) as garage, client:
        await garage.charge()
        metrics = await get(garage.http_port, "/metrics", f"Bearer {METRICS_TOKEN}")
        promtool("check", "metrics", given=metrics.raise_for_status().text)

        edit(config, ":8080", f":{garage.http_port}")
        edit(
            config,
            "rule_files",
            "global: { scrape_interval: 1s, evaluation_interval: 1s }\nrule_files",
        )
        prometheus = await asyncio.create_subprocess_exec(
            program("prometheus"),
            f"--config.file={config}",
            f"--storage.tsdb.path={tmp_path / 'series'}",
            f"--web.listen-address={address}",
        )
        try:
            pending = await eventually(lambda: query('ALERTS{alertname="ChargerOffline"}'))
            assert {each["metric"]["charger"] for each in pending} == {"CP02", ODD_ID}
            for expression in (
                'fairamp_connector_power_watts{charger="CP01"} == 11040',
                f"sum(fairamp_connector_energy_joules_total) == {JOULES}",
                "fairamp_battery_charge_ratio == 0.5",
            ):
                await eventually(lambda expression=expression: query(expression))
            rules = (await client.get("/rules")).json()["data"]["groups"][0]["rules"]
            assert {each["health"] for each in rules} == {"ok"}
        finally:
            prometheus.kill()
            await prometheus.wait()
