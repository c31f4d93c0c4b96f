"""The engine's state as JSON, for MQTT and HTTP."""

from math import isfinite
from typing import Any

from controller.control.community import metered_kw
from controller.control.engine import Engine
from controller.control.session import Session
from controller.model.events import ConnectorId
from controller.model.problem import Problem
from controller.model.times import HOUR_S, format_time
from controller.safety.breaker import TRIP_HEAT
from controller.safety.connector import ConnectorState

Json = dict[str, Any]

TRICKLE_KW = 0.5


def status(engine: Engine, now: float) -> Json:
    chargers = [
        {
            "id": charger,
            "online": charger not in engine.fleet.offline_since,
            "connectors": [connector(engine, id, now) for id in ids],
        }
        for charger, ids in engine.fleet.connectors.items()
    ]
    return {
        "circuits": _circuits(engine, now),
        "alarms": alarms(engine),
        "chargers": chargers,
        "batteries": _batteries(engine, now),
    }


def connector(engine: Engine, id: ConnectorId, now: float) -> Json:
    port, session = engine.guard.ports[id], engine.sessions.get(id)
    return {
        "id": id.number,
        "status": engine.fleet.statuses[id].value,
        "power_kw": round(session.car.net_kw, 3) if session and port.online else 0.0,
        "estimated": session is not None and not (port.online and session.car.reports_power),
        "limit_a": port.limit_a(now),
        "discharge_a": port.discharge_a(now),
        "reason": _reason(port, now),
        "session": _session(engine, session, now) if session else None,
    }


def site(engine: Engine, now: float) -> Json:
    building, charging_kw, grid = engine.building, engine.charging_kw(), engine.site.grid.id
    cap, contracted_kw = engine.contract.cap(now), engine.contract.contracted.at(now)
    pv_kw = building.pv_kw(grid, now)
    if pv_kw is None:
        pv_kw = building.forecast.pv_kw.at(now) or 0.0
    metered = building.is_metered(grid, now)
    other_kw = (
        building.other_kw(grid, now)
        if metered
        else (building.forecast.load_kw.at(now) or 0) - pv_kw
    )
    if (grid_kw := building.polled_kw(grid, now)) is None:
        grid_kw = other_kw + charging_kw + engine.storage.battery_kw(grid, now)
    ports = engine.guard.ports
    is_read = all(ports[id].online and s.car.reports_power for id, s in engine.sessions.items())
    return {
        "grid_kw": round(grid_kw, 3),
        "pv_kw": round(pv_kw, 3),
        "charging_kw": round(charging_kw, 3),
        "contracted_kw": contracted_kw if isfinite(contracted_kw) else None,
        "cap_kw": cap.kw if cap else None,
        "metered": metered,
        "estimated": not (metered and is_read),
        "batteries": _batteries(engine, now),
        "circuits": _circuits(engine, now),
    }


def plan(engine: Engine) -> Json | None:
    solved = engine.plans.current
    if solved is None:
        return None
    problem, result = solved.solve.problem, solved.plan
    slots = len(problem.edges) - 1
    vehicles = [
        {
            "charger": subject.session.connector.charger,
            "connector": subject.session.connector.number,
            "session": subject.session.id,
            "kw": [0.0] * first + kw.round(3).tolist() + [0.0] * (slots - first - len(kw)),
            "shortfall_kwh": 0.0 if vehicle.optional else round(shortfall_kwh, 3),
        }
        for subject, vehicle, kw, first, shortfall_kwh in zip(
            solved.subjects,
            problem.vehicles,
            result.kw,
            result.first_slot,
            result.shortfall_kwh,
            strict=True,
        )
    ]
    step_s = problem.edges[2] - problem.edges[1]
    return {
        "made_at": format_time(solved.made_at, engine.zone),
        "trigger": solved.solve.trigger,
        "objective": problem.objective,
        "start": format_time(problem.edges[1] - step_s, engine.zone),
        "step_minutes": round(step_s / 60),
        "cost": round(result.cost, 4),
        "import_price": problem.meters[0].import_price.round(5).tolist(),
        "grid_kw": metered_kw(problem, result, 0).round(3).tolist(),
        "vehicles": vehicles,
        "batteries": [
            {"id": battery.id, "kw": kw.round(3).tolist()}
            for battery, kw in zip(solved.batteries, result.battery_kw, strict=True)
        ],
        "origins": _origins(engine, problem),
    }


def _origins(engine: Engine, problem: Problem) -> dict[str, str]:
    """Where the plan's inputs come from, and from when on they are our own estimates."""
    forecast, start, end = engine.building.forecast, problem.edges[0], problem.edges[-1]
    origins = {name: origin for name, origin in forecast.origins.items() if "." in name}
    for name in ("import_price", "export_price", "load_kw", "pv_kw", "co2_g_per_kwh"):
        series, origin = getattr(forecast, name), forecast.origins.get(name, "the site's own")
        if not len(series):
            origins[name] = "none given"
        elif series.ends[-1] <= start:
            origins[name] = "an estimate from earlier days"
        elif series.ends[-1] < end:
            origins[name] = (
                f"{origin}; an estimate from {format_time(series.ends[-1], engine.zone)}"
            )
        else:
            origins[name] = origin
    return origins


def alarms(engine: Engine) -> list[Json]:
    return [
        {
            "kind": alarm.kind,
            "subject": alarm.subject,
            "message": alarm.message,
            "since": format_time(alarm.since, engine.zone),
        }
        for alarm in engine.alarms
    ]


def _batteries(engine: Engine, now: float) -> list[Json]:
    return [
        {
            "id": battery.id,
            "online": battery.is_heard(now),
            "soc": battery.soc,
            "power_kw": round(battery.power_kw(now), 3),
            "setpoint_kw": battery.inverter.setpoint_w(now) / 1000,
            "reason": battery.inverter.reason,
        }
        for battery in engine.storage.batteries.values()
    ]


def _circuits(engine: Engine, now: float) -> list[Json]:
    building = engine.building
    other_a = list(building.present_a(now))
    for battery in engine.storage.batteries.values():
        battery.inverter.footprint.take(other_a, -1000 * battery.power_kw(now))
    charging_a = [0.0] * len(other_a)
    for session in engine.fleet.heard_sessions():
        car = session.car
        draw_a = car.offered_a if car.draw_a is None and not car.reports_power else car.draw_a
        car.phases.likely.take(charging_a, car.given_a - (draw_a or 0))
    kept_a = [
        sum(column)
        for column in zip([0.0] * len(other_a), *engine.guard.kept(now).values(), strict=True)
    ]
    circuits = []
    for id, bounds in engine.wiring.bounds.items():
        reading, meter = building.polled(id, now), building.meters.get(id)
        read_a = reading.current_a if reading else (None,) * len(bounds)
        current_a = [
            other_a[bound] + charging_a[bound] if amps is None else amps
            for bound, amps in zip(bounds, read_a, strict=True)
        ]
        circuits.append(
            {
                "id": id,
                "limit_a": engine.wiring.circuits[id].limit_a,
                "current_a": [round(amps, 1) for amps in current_a],
                "charging_a": [round(charging_a[bound], 1) for bound in bounds],
                "kept_a": [round(kept_a[bound], 1) for bound in bounds],
                "estimated": None in read_a,
                "heat": [round(pole.heat / TRIP_HEAT, 3) for pole in meter.poles]
                if meter and reading
                else None,
                "suggested_reserve_a": building.suggested_reserve_a(id),
            }
        )
    return circuits


def _reason(port: ConnectorState, now: float) -> str:
    if not port.online:
        return "the charger is not connected"
    if port.transaction is None:
        return "no session: a car that plugs in starts on the fallback"
    if port.wish.limit_a > port.limit_a(now) and not port.is_stuck(now):
        return f"rising to {port.wish.limit_a} A shortly"
    return port.wish.reason or "waiting for a plan"


def _session(engine: Engine, session: Session, now: float) -> Json:
    finish, demand = _expected_finish(session, now), session.demand
    need_kwh, departure = demand.shown
    return {
        "id": session.id,
        "resident": session.resident,
        "start": format_time(session.start, engine.zone),
        "energy_kwh": round(session.car.metered_kwh, 3),
        "discharged_kwh": round(session.car.discharged_kwh, 3),
        "soc": session.car.soc,
        "need_kwh": round(need_kwh, 3),
        "departure": format_time(departure, engine.zone),
        "need_source": demand.source.value,
        "declared": demand.declared,
        "charge_now": demand.goal.charge_now,
        "aim": demand.aim,
        "expected_finish": format_time(finish, engine.zone) if finish else None,
        "shortfall_kwh": round(session.shortfall_kwh(now), 3),
    }


def _expected_finish(session: Session, now: float) -> float | None:
    """When the plan stops charging it, or failing a plan, when its present power would."""
    if not session.takes_energy:
        return None
    if session.track is not None and session.track.finish is not None:
        return session.track.finish
    kw = session.car.power_kw if session.car.power_kw >= TRICKLE_KW else session.car.max_kw
    return (now + session.demand.left_kwh(now) / kw * HOUR_S) // 60 * 60 + 60
