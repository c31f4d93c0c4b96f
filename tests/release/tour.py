"""Opens a pinned state and uses every route, topic and command, as a user's scripts would.

What comes from the stored state must come back the same. Of the other replies only the fields
are held, because their values depend on the moment and on how the controller decides.
"""

import asyncio
import csv
import io
import json
import re

from tests.release.history import ROUTINE
from tests.release.running import ADMIN_TOKEN, METRICS_TOKEN, TOPIC, eventually, running
from tests.support.live import until

NOW = "2030-02-10T20:05:00+01:00"
DEPARTURE = "2030-02-11T08:00:00+01:00"
NEED = ("id", "resident", "start", "energy_kwh", "need_kwh", "need_source", "departure")
SIGNAL = ("kind", "source", "from", "until", "kw", "bought_kw", "road", "who", "received")
STORED_ROUTES = (
    *("sessions", "residents", "staff", "audit", "bills/2030-01"),
    *("preferences?resident=1A", "preferences?resident=2B"),
    *("history/energy?year=2030", "history/sessions"),
)
LIVE_ROUTES = (
    *("status", "overview", "plan", "history/power?day=2030-02-10", "signals"),
    *("bills", "bills/2030-02", "swipes", "knocks"),
)
# Every command that only passes on a route's reply is held by that route.
COMMANDS = (
    "check site.toml",
    "sessions site.toml",
    "bill site.toml --month 2030-01",
    "signals site.toml",
    "resident list site.toml",
    "charger get site.toml CP01",
)


class Tour:
    def __init__(self, garage, keys):
        self.garage, self.keys = garage, keys
        self.stored, self.replies = {}, {}

    async def visit(self, route, token=ADMIN_TOKEN, /, **body):
        self.replies[route] = await self.garage.ask(route, token, **body)
        return self.replies[route]

    async def read_stored(self):
        ask, stored, me = self.garage.ask, self.stored, self.keys["resident"]
        for route in STORED_ROUTES:
            stored[f"GET /api/{route}"] = await ask(f"GET /api/{route}")
        stored["the staff key's bill"] = await ask("GET /api/bills/2030-01", self.keys["staff"])
        stored["GET /api/me/sessions"] = await ask("GET /api/me/sessions", me)
        for kind in ("csv", "intervals"):
            stored[f"the bill as {kind}"] = _rows(
                await ask(f"GET /api/bills/2030-01?format={kind}")
            )
        signals = await ask("GET /api/signals?from=2030-02-01&to=2030-02-28")
        stored["signals"] = [{key: s[key] for key in SIGNAL if key in s} for s in signals]

    async def resume_session(self):
        self.charger = await self.garage.charger("CP01")
        await self.charger.status("Charging")
        await self.charger.call("Authorize", idTag="STRANGER")
        await self.garage.knock("CP09")
        mqtt = self.garage.mqtt
        plan = await until(lambda: _whole(mqtt.last(f"{TOPIC}/plan")))
        session = (await self.garage.ask("GET /api/status"))["chargers"][0]["connectors"][0]
        self.session = session["session"]["id"]
        self.stored["the open session"] = {key: session["session"][key] for key in NEED}
        self.stored["the price sent by MQTT"] = min(plan["import_price"])
        self.stored["the cap"] = (await until(lambda: mqtt.last(f"{TOPIC}/site")))["cap_kw"]

    async def read_live(self):
        garage, me = self.garage, self.keys["resident"]
        # A faulted connector gives the lists of alarms an entry.
        await (await garage.charger("CP02")).status("Faulted")
        await until(lambda: garage.mqtt.last(f"{TOPIC}/alarms"))
        for route in ("GET /healthz", *(f"GET /api/{each}" for each in LIVE_ROUTES)):
            await self.visit(route)
        for route in ("", "/statements", "/export"):
            await self.visit(f"GET /api/me{route}", me)
        for route in ("GET /api/saving", "GET /api/flexibility"):
            ready = await eventually(
                lambda route=route: garage.request(route), lambda reply: reply.status_code == 200
            )
            self.replies[route] = ready.json()
        for route, token in (("signals", ADMIN_TOKEN), ("me/export", me)):
            text = await garage.ask(f"GET /api/{route}?format=csv", token)
            self.replies[f"GET /api/{route}?format=csv"] = _rows(text)
        self.replies["metrics"] = _metrics(await garage.ask("GET /metrics", METRICS_TOKEN))
        for line in COMMANDS:
            self.replies[f"fairamp {line}"] = await garage.command(line)

    async def use_mqtt(self):
        mqtt = self.garage.mqtt
        bought = {"step_minutes": 60, "bought_kw": [3], "deviation_price": 0.05}
        hour = {"start": DEPARTURE, "end": "2030-02-11T09:00:00+01:00", "value": 120}
        for topic, payload in {
            "charger/CP01/1/need": {"distance_km": 120, "departure": DEPARTURE},
            "resident/1A/preferences": {"routine": ROUTINE},
            "limit": {"kw": 25, "until": DEPARTURE},
            "purchase": {"start": DEPARTURE, **bought},
            "series/co2_g_per_kwh": {"unit": "g/kWh", "intervals": [hour]},
        }.items():
            assert (await mqtt.ask(f"{TOPIC}/{topic}", payload))["ok"], topic
        await until(lambda: mqtt.last(f"{TOPIC}/flexibility") and mqtt.last(f"{TOPIC}/energy"))
        await until(lambda: mqtt.last(f"{TOPIC}/battery/cellar/answer"))
        for message in mqtt.messages:
            text = message.payload.decode()
            payload = json.loads(text) if text.startswith(("{", "[")) else None
            self.replies.setdefault(f"topic {message.topic.value}", []).append(payload)
        # Home Assistant keeps each entity's history under its unique id.
        payloads = "".join(message.payload.decode() for message in mqtt.messages)
        self.entities = set(re.findall(r'"unique_id": ?"([^"]+)"', payloads))

    async def change_things(self):
        visit, me, mine = self.visit, self.keys["resident"], f"/api/me/sessions/{self.session}"
        await visit("POST /api/need", charger="CP01", energy_kwh=500, departure=DEPARTURE)
        await visit("PATCH /api/preferences?resident=1A", gentle=0.1)
        await visit("POST /api/limit", kw=22, until=DEPARTURE)
        bought = {"step_minutes": 60, "bought_kw": [4], "deviation_price": 0.05}
        await visit("POST /api/purchase", start=DEPARTURE, **bought)
        await visit("PATCH /api/me", me, language="en")
        await visit("PATCH /api/me/preferences", me, safety_kwh=5)
        await visit(f"PATCH {mine}/need", me, energy_kwh=20)
        await visit(f"DELETE {mine}/need", me)
        await visit("POST /api/bills/2030-02/invoice", amount=80, energy_kwh=300)
        await visit("POST /api/residents", resident="5E", tags=["TAG-5E"], spaces=["CP01"])
        await visit("PATCH /api/residents", resident="5E", name="Eve")
        await visit("POST /api/residents/give", resident="5E", tag="SPARE")
        await visit("POST /api/residents/take-back", resident="5E", tag="SPARE")
        for action in ("link", "revoke", "move-out"):
            await visit(f"POST /api/residents/{action}", resident="5E")
        await visit("POST /api/residents/erase", resident="3C")
        await visit("POST /api/staff", name="Porter", role="admin")
        await visit("POST /api/staff/remove", name="Porter")
        await visit("POST /api/charger/get", charger="CP01")
        await visit("POST /api/charger/reset", charger="CP02")
        await visit(f"POST {mine}/stop", me)

    async def end_session(self):
        stop = {"meterStop": 35_000, "timestamp": NOW}
        await self.charger.call("StopTransaction", transactionId=self.keys["transaction"], **stop)
        last = (await self.garage.ask("GET /api/sessions"))[-1]
        self.stored["the open session, once ended"] = {k: last[k] for k in ("id", "energy_kwh")}
        await self.visit("POST /api/adopt", id="CP09", circuit="main")
        await self.visit("POST /api/reload")
        changed = await self.visit("PATCH /api/site", guard={"max_pauses": 7})
        for route in ("site", "site/schema", "site/changes"):
            await self.visit(f"GET /api/{route}")
        await self.garage.ask(f"POST /api/site/changes/{changed['id']}/undo")
        for trial in ("prices", "check", "backup"):
            await self.visit(f"POST /api/site/trials/{trial}", patch={})
        made = await self.visit("POST /api/backups")
        await self.visit("POST /api/backups/restore", name=made["name"], dry_run=True)
        await self.visit("GET /api/backups")


async def take_tour(folder, site_text, keys):
    async with running(folder, site_text, NOW) as garage, asyncio.timeout(600):
        tour = Tour(garage, keys)
        await tour.read_stored()
        tour.description = await garage.ask("GET /api/openapi.json")
        await tour.resume_session()
        await tour.read_live()
        await tour.use_mqtt()
        await tour.change_things()
        await tour.end_session()
    return tour


def _whole(plan):
    return plan and plan["vehicles"] and plan["batteries"] and plan


def _rows(text):
    delimiter = ";" if ";" in text.splitlines()[0] else ","
    return list(csv.DictReader(io.StringIO(text), delimiter=delimiter))


def _metrics(text):
    """Each metric's name, with its labels as fields."""
    found = {name: {} for name in re.findall(r"^# TYPE (fairamp_\w+)", text, re.M)}
    for name, labels in re.findall(r"^(fairamp_\w+)\{(.*)\}", text, re.M):
        found.setdefault(name, {}).update(dict.fromkeys(re.findall(r'(\w+)="', labels)))
    return found
