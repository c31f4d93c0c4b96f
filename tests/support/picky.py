"""A charger of either version that keeps settings, tags and profiles, and refuses some."""

import time
from contextlib import asynccontextmanager

from controller.model.commands import Lease, SetFallback, SetLease
from controller.model.events import CommandAnswered, ConnectorId, SessionStarted
from controller.model.fallback import Fallback
from tests.support.hub import dial, iso, of_kind, until

PLACE = ConnectorId("CP1", 1)
VERSIONS = ["1.6", "2.0.1"]
SET = "SetChargingProfile"
KEYS = {
    "ChargingScheduleAllowedChargingRateUnit": "RateUnit",
    "ChargingScheduleMaxPeriods": "PeriodsPerSchedule",
    "ChargeProfileMaxStackLevel": "ProfileStackLevel",
    "SendLocalListMaxLength": "ItemsPerMessage",
}
ROOMY = {
    "ChargingScheduleMaxPeriods": "24",
    "ChargeProfileMaxStackLevel": "3",
    "MaxChargingProfilesInstalled": "10",
}


def flat(payload):
    """A profile of either version, with the members of its schedule beside its own."""
    profile = payload.get("csChargingProfiles") or payload["chargingProfile"]
    schedule = profile["chargingSchedule"]
    schedule = schedule[0] if isinstance(schedule, list) else schedule
    periods = schedule["chargingSchedulePeriod"]
    return {
        **schedule,
        "id": profile.get("chargingProfileId") or profile["id"],
        "level": profile["stackLevel"],
        "purpose": profile["chargingProfilePurpose"],
        "kind": profile["chargingProfileKind"],
        "unit": schedule["chargingRateUnit"],
        "periods": [tuple(each.values()) for each in periods],
    }


class Picky:
    def __init__(self, takes=lambda profile: True, settings=None, keys_at_once=99):
        self.takes = takes
        self.settings = settings or {}
        self.keys_at_once = keys_at_once
        self.offered = []
        self.profiles = {}
        self.tags_version = 0

    def __call__(self, action, payload):
        if action == SET:
            self.offered.append(profile := flat(payload))
            if not self.takes(profile):
                return {"status": "Rejected"}
            self.profiles[profile["id"]] = profile
        elif action == "ClearChargingProfile":
            only = payload.get("id") or payload.get("chargingProfileId")
            self.profiles = {
                id: each for id, each in self.profiles.items() if only not in (None, id)
            }
        elif action == "GetConfiguration":
            keys = payload.get("key", self.settings)
            if "key" in payload and len(keys) > self.keys_at_once:
                return "OccurenceConstraintViolation"
            known = [{"key": k, "value": self.settings[k]} for k in keys if k in self.settings]
            return {"configurationKey": known, "unknownKey": [*set(keys) - set(self.settings)]}
        elif action == "GetVariables":
            if len(payload["getVariableData"]) > self.keys_at_once:
                return "OccurrenceConstraintViolation"
            return {"getVariableResult": [self.variable(v) for v in payload["getVariableData"]]}
        elif action == "SetVariables":
            return {"setVariableResult": [{"attributeStatus": "Accepted"}]}
        elif action == "GetBaseReport":
            return {"status": "NotSupported"}
        elif action == "GetLocalListVersion":
            return {"listVersion": self.tags_version}
        elif action == "SendLocalList":
            self.tags_version = payload.get("listVersion") or payload["versionNumber"]
        return {"status": "Accepted"}

    def variable(self, asked):
        values = {KEYS.get(key, key): value for key, value in self.settings.items()}
        value = values.get(asked["variable"]["name"])
        status = "UnknownVariable" if value is None else "Accepted"
        return asked | {"attributeStatus": status, "attributeValue": value}


class Bay:
    """One charger and the hub, with the test in the engine's place."""

    def __init__(self, hub, events, cp):
        self.hub, self.events, self.cp = hub, events, cp
        self.skew_s = 0
        self.sequence = 0

    async def idle(self):
        await self.cp.call("Heartbeat", {})
        await until(lambda: not self.hub.busy)

    def stamp(self, ago_s=0):
        return iso(round(self.hub.clock.now() + self.skew_s - ago_s))

    async def event(self, stage, state=None, ago_s=0, **more):
        self.sequence += 1
        about = {"transactionId": "tx"} | ({"chargingState": state} if state else {})
        said = {"eventType": stage, "timestamp": self.stamp(ago_s), "seqNo": self.sequence}
        said |= {"triggerReason": "Trigger", "transactionInfo": about, **more}
        return await self.cp.call("TransactionEvent", said)

    async def start(self, ago_s=0):
        if self.cp.version == "1.6":
            await self.cp.start(timestamp=self.stamp(ago_s))
        else:
            token = {"idToken": "TAG1", "type": "ISO14443"}
            await self.event("Started", None, ago_s, evse={"id": 1}, idToken=token)

    async def status(self, status):
        if self.cp.version == "1.6":
            said = {"connectorId": 1, "errorCode": "NoError", "status": status}
            await self.cp.call("StatusNotification", said | {"timestamp": self.stamp()})
        else:
            await self.event("Updated", status)
        await self.idle()

    async def lease(self, limit_a=10, fallback_a=6, phases=None, discharge_a=0):
        transaction = of_kind(self.events, SessionStarted)[-1].transaction
        self.until = int(self.hub.clock.now()) + 300
        lease = Lease(limit_a, self.until, Fallback.of(fallback_a), discharge_a=discharge_a)
        return await self.send(SetLease(1, PLACE, transaction, lease, "test", phases))

    async def fallback(self, *levels_a):
        return await self.send(SetFallback(1, PLACE, Fallback.of(*levels_a)))

    async def send(self, command):
        self.hub.send(command)
        await self.idle()
        return of_kind(self.events, CommandAnswered)[-1].outcome


@asynccontextmanager
async def bay_of(running, version, picky, *, settled=True):
    hub, events = running
    # A clock that stands still, so that a slow machine does not look like a slow clock.
    if not hasattr(hub.clock, "noon"):
        hub.clock.noon = int(time.time()) + 1
        hub.clock.now = lambda: hub.clock.noon + hub.clock.ahead_s
    async with dial(hub.port, answer=picky, subprotocols=[f"ocpp{version}"]) as cp:
        bay = Bay(hub, events, cp)
        if settled:
            await bay.idle()
        yield bay
