"""A garage and its controller on the virtual clock, playing a script."""

from collections import Counter
from random import Random

from controller.model.commands import SetBattery
from controller.model.events import ConnectorId
from controller.model.times import HOUR_S
from simulators.faults.agenda import Agenda, Timer, Trace
from simulators.faults.battery import Battery
from simulators.faults.building import Building
from simulators.faults.charger import Charger
from simulators.faults.exemptions import LEASE_TAIL_S
from simulators.faults.host import DeviceCommand, Host
from simulators.faults.link import Link
from simulators.faults.outside import Outside, Span
from simulators.faults.script import Fault, Script, Trouble
from simulators.faults.service import Service

HEARTBEAT_S = 60
LONG_DRIFT_S = 50
"""What days without a heartbeat do to a clock. A rota must bear it with no exception."""


class World:
    def __init__(self, script: Script, rng: Random, trace: Trace | None = None) -> None:
        site = script.site
        self.script, self._rng = script, rng
        self.agenda = agenda = Agenda(script.start, trace)
        self.outside = outside = Outside(site, script.makes, script.meters, script.pv_measured)
        self.host = host = Host(script, agenda, rng)
        self.building = building = Building(agenda, outside, host.emit, rng)
        self.links = {
            each.id: Link(Charger(each, agenda, building, outside, rng), host, rng)
            for each in site.chargers
        }
        self.batteries = {
            each.id: Battery(each, agenda, building, outside, host, rng) for each in site.batteries
        }
        self.connectors = {
            connector.place: connector
            for link in self.links.values()
            for connector in link.charger.connectors.values()
        }
        self.service: Service | None = None
        if script.judges_service:
            self.service = Service(agenda, outside, host, building.currents, self.connectors)
        self.faults = Counter[str]()
        self.dead_wh = self.rota_wh = 0
        """Delivered with the controller dead and every lease run out, and of that by a rota."""
        self._wh_when_leases_ended: dict[ConnectorId, int] = {}
        self._restarts = Timer(agenda, self._restart)
        self._drifts = Timer(agenda, self._outlast_leases)
        host.send, host.kill = self._send, self._crash
        self._schedule()

    def metered_wh(self) -> dict[ConnectorId, int]:
        return {place: connector.delivered_wh() for place, connector in self.connectors.items()}

    def writes(self, since: float = 0) -> int:
        return sum(at >= since for link in self.links.values() for at, _ in link.charger.writes)

    def _schedule(self) -> None:
        script, agenda, site = self.script, self.agenda, self.script.site
        if agenda.trace:
            for part in (site.site, site.pv, *site.circuits, *site.batteries):
                agenda.note("site", part and part.model_dump(exclude_defaults=True, mode="json"))
            agenda.note("site", script.meters, "PV is measured" * script.pv_measured)
            for charger in site.chargers:
                agenda.note(
                    "site", charger.model_dump(exclude_defaults=True), script.makes[charger.id]
                )
        agenda.at(script.start, self._restart)
        for instant, forecast in script.forecasts:
            agenda.at(instant, self.host.publish, forecast)
        for step in script.loads:
            agenda.at(step.at, self.building.step, step)
        for visit in sorted(script.visits, key=lambda visit: visit.arrival):
            agenda.at(visit.arrival, self.connectors[visit.connector].plug_in, visit)
            agenda.at(visit.departure, self.connectors[visit.connector].unplug)
        for fault in script.faults:
            agenda.at(fault.at, self._strike, fault)
        for connector in self.connectors.values():
            agenda.at(script.end, connector.resend_lost_stop)

    def _send(self, command: DeviceCommand) -> None:
        if isinstance(command, SetBattery):
            self.batteries[command.battery].send(command)
        else:
            self.links[command.connector.charger].send(command)

    def _strike(self, fault: Fault) -> None:
        _, trouble, subject, seconds = fault
        self.agenda.note("FAULT", f"{trouble} ({subject}) for {seconds:.0f} s")
        if trouble in (Trouble.CRASH_BEFORE_COMMIT, Trouble.CRASH_AFTER_COMMIT):
            self.host.doom = fault
            return
        self.faults[trouble] += 1
        match trouble:
            case Trouble.CRASH:
                # What still waits for the disk would be lost with the process, whatever it did.
                if self.host.alive:
                    self.host.disk.recover()
                self._crash(seconds)
            case Trouble.DISK_FULL | Trouble.DISK_STALL:
                if self.host.alive:
                    self.host.disk.fail(seconds, stalls=trouble is Trouble.DISK_STALL)
            case Trouble.SOLVER_HANG:
                self.host.hangs_until = self.agenda.now + seconds
            case Trouble.BATTERY_CUT:
                self.batteries[subject].cut(seconds)
            case Trouble.BATTERY_STOP:
                self.batteries[subject].stop(seconds)
            case _ if subject in self.links:
                self._strike_charger(self.links[subject], trouble, seconds)
            case _:
                self._strike_meter(subject, trouble, seconds)

    def _strike_charger(self, link: Link, trouble: Trouble, seconds: float) -> None:
        match trouble:
            case Trouble.PARTITION:
                link.partition(seconds)
            case Trouble.BAD_LINK:
                link.spoil(seconds)
            case Trouble.FLAPPING:
                link.flap(seconds)
            case Trouble.REBOOT | Trouble.AMNESIA:
                link.reboot(seconds, forgets=trouble is Trouble.AMNESIA)
            case Trouble.ROTA_DOUBTED:
                link.doubt_rota(seconds)
            case Trouble.CAR_NAP:
                for connector in link.charger.connectors.values():
                    connector.nap(seconds)
            case Trouble.CLOCK_STEP:
                step_s = self._rng.choice([-1, 1]) * self._rng.uniform(5, 3 * HOUR_S)
                link.charger.step_clock(step_s / self._rng.choice([1, 50]), wrong=True)
                self.agenda.after(HEARTBEAT_S, link.heartbeat)

    def _strike_meter(self, circuit: str, trouble: Trouble, seconds: float) -> None:
        meter = self.building.meters[circuit]
        match trouble:
            case Trouble.METER_SILENT:
                meter.fall_silent(seconds)
            case Trouble.METER_FROZEN:
                meter.freeze(seconds)
            case Trouble.METER_ABSURD:
                meter.give_absurd_value()
            case Trouble.METER_REVERSED | Trouble.METER_SWAPPED:
                meter.miswire(seconds, reverses=trouble is Trouble.METER_REVERSED)

    def _crash(self, seconds: float) -> None:
        """One that strikes while the controller is down keeps it down for longer."""
        now, outages = self.agenda.now, self.outside.outages
        if self.host.alive:
            self.host.stop()
            for part in (self.links, self.batteries, self.building.meters):
                for device in part.values():
                    device.lose_host()
            outages.append(Span(now, now + 1))
        outage = outages[-1]
        outage.end = max(outage.end, min(now + seconds, self.script.end))
        self._restarts.set(outage.end)
        drifted_at = outage.start + self.script.site.ocpp.lease_s + LEASE_TAIL_S + LONG_DRIFT_S
        if drifted_at < outage.end and not self._wh_when_leases_ended:
            self._drifts.set(max(now, drifted_at))

    def _outlast_leases(self) -> None:
        self._wh_when_leases_ended = self.metered_wh()
        for link in self.links.values():
            link.charger.step_clock(self._rng.uniform(-LONG_DRIFT_S, LONG_DRIFT_S), wrong=False)

    def _restart(self) -> None:
        for place, before_wh in self._wh_when_leases_ended.items():
            energy_wh = self.connectors[place].delivered_wh() - before_wh
            profiles = self.links[place.charger].charger.stack.profiles
            self.dead_wh += energy_wh
            if any(each.repeat_s and each.connector == place.number for each in profiles):
                self.rota_wh += energy_wh
        self._wh_when_leases_ended = {}
        self.host.start()
        for link in self.links.values():
            link.redial()
        for battery in self.batteries.values():
            battery.find_host()
        for meter in self.building.meters.values():
            meter.find_host()
