"""One garage-night, from its seed to its verdict."""

import traceback
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from controller.model.commands import SetBattery, SetFallback, SetLease
from controller.model.events import ConnectorId
from controller.model.times import HOUR_S
from simulators.faults import referee
from simulators.faults.agenda import Agenda, Trace
from simulators.faults.battery import Battery
from simulators.faults.building import Building
from simulators.faults.charger import Charger
from simulators.faults.excuses import LEASE_TAIL_S, Kind, Outside
from simulators.faults.host import Booking, Host
from simulators.faults.link import Link
from simulators.faults.script import STORAGE_TROUBLES, Fault, Script, Trouble, random_script

MORNING_S = 300
"""After the last fault has ended, for the chargers to deliver what they have queued."""
HEARTBEAT_S = 60
LONG_DRIFT_S = 50
"""What days without a heartbeat do to a clock. A rota must bear it with no exception."""


@dataclass(slots=True)
class Verdict:
    seed: int
    failures: list[str] = field(default_factory=list)
    exceptions: list[tuple[Kind, float]] = field(default_factory=list)
    """Each excused overload, with its length in seconds."""
    faults: Counter[str] = field(default_factory=Counter)
    sessions: int = 0
    wanted_wh: int = 0
    delivered_wh: int = 0
    booked_wh: int = 0
    unassigned_wh: int = 0
    """The part of that which the ledger could put down to no session."""
    dead_wh: int = 0
    """Delivered with the controller dead, once every lease had run out."""
    rota_wh: int = 0
    """The part of that which came from a rota."""
    discharged_wh: int = 0
    cycled_wh: int = 0
    """Given back by the cars, and by the batteries."""


def run_night(seed: int, trace: Trace | None = None, storage: bool = False) -> Verdict:
    rng = Random(seed)
    return Night(seed, random_script(rng, storage), rng, trace).run()


class Night:
    def __init__(self, seed: int, script: Script, rng: Random, trace: Trace | None) -> None:
        site = script.site
        self._script, self._rng, self._verdict = script, rng, Verdict(seed)
        self._agenda = agenda = Agenda(script.start, trace)
        ids = [each.id for each in site.chargers] + [each.id for each in site.batteries]
        self._outside = outside = Outside(site, {id: [] for id in ids})
        self._host = host = Host(script, agenda, rng)
        self._building = building = Building(agenda, outside, host.emit, rng)
        self._links = {
            each.id: Link(
                Charger(each, script.makes[each.id], agenda, building, outside, rng), host, rng
            )
            for each in site.chargers
        }
        self._batteries = {
            each.id: Battery(each, agenda, building, outside, host, rng) for each in site.batteries
        }
        self._sockets = {
            socket.place: socket
            for link in self._links.values()
            for socket in link.charger.sockets.values()
        }
        self._wh_when_leases_ended: dict[ConnectorId, int] = {}
        host.send = self._send
        host.kill = self._crash

    def run(self) -> Verdict:
        script, agenda = self._script, self._agenda
        for part in (
            script.site.site,
            script.site.ocpp,
            *script.site.circuits,
            *script.site.batteries,
        ):
            agenda.note("site", part.model_dump(exclude_defaults=True, mode="json"))
        for charger in script.site.chargers:
            agenda.note("site", charger.model_dump(exclude_defaults=True), script.makes[charger.id])
        agenda.at(script.start, self._restart)
        for step in script.loads:
            agenda.at(step.at, self._building.step, step)
        for visit in script.visits:
            agenda.at(visit.arrival, self._sockets[visit.connector].plug_in, visit)
            agenda.at(visit.departure, self._sockets[visit.connector].unplug)
        for fault in script.faults:
            agenda.at(fault.at, self._strike, fault)
        try:
            agenda.run(script.end + MORNING_S)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            agenda.note("error", traceback.format_exc())
            self._verdict.failures.append(
                f"{error!r} in {Path(place.filename).name}:{place.lineno}"
            )
        self._judge()
        return self._verdict

    def _send(self, command: SetLease | SetFallback | SetBattery) -> None:
        if isinstance(command, SetBattery):
            self._batteries[command.battery].send(command)
        else:
            self._links[command.connector.charger].send(command)

    def _strike_storage(self, fault: Fault) -> None:
        if fault.trouble is Trouble.BATTERY_CUT:
            self._batteries[fault.charger].cut(fault.length_s)
        elif fault.trouble is Trouble.BATTERY_STOP:
            self._batteries[fault.charger].stop(fault.length_s)
        else:
            for socket in self._links[fault.charger].charger.sockets.values():
                socket.balk(fault.length_s)

    def _strike(self, fault: Fault) -> None:
        trouble, seconds = fault.trouble, fault.length_s
        self._agenda.note("FAULT", f"{trouble} ({fault.charger}) for {seconds:.0f} s")
        if trouble in (Trouble.CRASH_BEFORE_COMMIT, Trouble.CRASH_AFTER_COMMIT):
            self._host.doom = fault
            return
        self._verdict.faults[trouble] += 1
        if trouble in STORAGE_TROUBLES:
            self._strike_storage(fault)
            return
        link = self._links[fault.charger]
        match trouble:
            case Trouble.CRASH:
                self._crash(seconds)
            case Trouble.PARTITION:
                self._partition(link, seconds)
            case Trouble.BAD_LINK:
                link.spoil(seconds)
            case Trouble.REBOOT | Trouble.AMNESIA:
                link.reboot(seconds, forgets=trouble is Trouble.AMNESIA)
            case Trouble.SOLVER_HANG:
                self._host.hangs_until = self._agenda.now + seconds
            case Trouble.METER_LOSS:
                self._building.lose_meters(seconds)
            case Trouble.ROTA_DOUBTED:
                link.trust_rota(False)
                self._agenda.after(seconds, link.trust_rota, True)
            case Trouble.CLOCK_STEP:
                step_s = self._rng.choice([-1, 1]) * self._rng.uniform(5, 3 * HOUR_S)
                link.charger.step_clock(step_s / self._rng.choice([1, 50]), wrong=True)
                self._agenda.after(HEARTBEAT_S, link.heartbeat)

    def _partition(self, link: Link, seconds: float) -> None:
        """One in four is the access point's, and takes several chargers at once."""
        share = 0.6 if self._rng.random() < 0.25 else 0
        for each in self._links.values():
            if each is link or self._rng.random() < share:
                self._agenda.note(each.charger.entry.id, "is cut off")
                each.partition(seconds)

    def _crash(self, seconds: float) -> None:
        if not self._host.alive:
            return
        self._host.stop()
        for link in self._links.values():
            link.lose_host()
        for battery in self._batteries.values():
            battery.lose_host()
        seconds = max(1, min(seconds, self._script.end - self._agenda.now))
        self._agenda.after(seconds, self._restart)
        leases_s = self._script.site.ocpp.lease_s + LEASE_TAIL_S
        if seconds > leases_s + LONG_DRIFT_S:
            self._agenda.after(leases_s + LONG_DRIFT_S, self._outlast_leases)

    def _outlast_leases(self) -> None:
        self._wh_when_leases_ended = self._metered_wh()
        for link in self._links.values():
            link.charger.step_clock(self._rng.uniform(-LONG_DRIFT_S, LONG_DRIFT_S), wrong=False)

    def _restart(self) -> None:
        for place, before_wh in self._wh_when_leases_ended.items():
            energy_wh = self._sockets[place].delivered_wh() - before_wh
            profiles = self._links[place.charger].charger.stack.profiles
            self._verdict.dead_wh += energy_wh
            if any(each.repeat_s and each.connector == place.number for each in profiles):
                self._verdict.rota_wh += energy_wh
        self._wh_when_leases_ended = {}
        self._host.start()
        self._building.report_soon()
        for link in self._links.values():
            link.redial()
        for battery in self._batteries.values():
            battery.find_host()

    def _metered_wh(self) -> dict[ConnectorId, int]:
        return {place: socket.delivered_wh() for place, socket in self._sockets.items()}

    def _judge(self) -> None:
        verdict, sockets = self._verdict, self._sockets.values()
        ran_to_the_end = not verdict.failures
        excesses = self._building.currents.finish(self._agenda.now)
        for overload in referee.overloads(excesses, self._outside):
            self._agenda.note("referee", overload.kind or "NO EXCEPTION", overload)
            if overload.kind is None:
                verdict.failures.append(str(overload))
            else:
                verdict.exceptions.append((overload.kind, overload.end - overload.start))
        metered_wh, booked_wh = self._metered_wh(), Counter[ConnectorId]()
        booked, unassigned = self._host.close()
        for place, energy_wh, _ in booked + unassigned:
            booked_wh[place] += energy_wh
        verdict.sessions = sum(socket.sessions for socket in sockets)
        if ran_to_the_end:
            verdict.failures += referee.miscounts(metered_wh, booked_wh)
            self._judge_storage(booked)
            # A session whose start was lost may have left no trace but its energy.
            unstarted = sum(socket.lost_starts for socket in sockets)
            if not verdict.sessions - unstarted <= len(booked) <= verdict.sessions:
                verdict.failures.append(f"{verdict.sessions} sessions were booked as {len(booked)}")
        verdict.unassigned_wh = sum(each.energy_wh for each in unassigned)
        verdict.faults += self._host.mishaps
        verdict.wanted_wh = round(1000 * sum(socket.wanted_kwh for socket in sockets))
        verdict.delivered_wh, verdict.booked_wh = sum(metered_wh.values()), booked_wh.total()

    def _judge_storage(self, booked: list[Booking]) -> None:
        verdict, now, booked_wh = self._verdict, self._agenda.now, Counter[ConnectorId]()
        metered_wh = {place: socket.discharged_wh() for place, socket in self._sockets.items()}
        for booking in booked:
            booked_wh[booking.place] += booking.discharged_wh
        verdict.failures += referee.miscounts(metered_wh, booked_wh, "gave back")
        verdict.discharged_wh = sum(metered_wh.values())
        # A lease outlasts its end on a clock that was set back.
        excused = {place for place, _ in self._outside.wrong_clocks}
        for socket, resident in zip(
            self._sockets.values(), self._script.site.residents, strict=True
        ):
            if socket.place not in excused:
                verdict.failures += referee.drained(resident, socket.lowest_soc)
        for battery in self._batteries.values():
            verdict.failures += referee.out_of_bounds(battery.entry, battery.socs)
            verdict.cycled_wh += round(1000 * battery.pack.finish(now).given_kwh)
