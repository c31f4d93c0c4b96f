"""The garage now, as one document for the dashboard, in the language of its reader."""

from controller.control import queries, views
from controller.control.engine import Engine
from controller.control.view_types import ChargerView, CircuitView
from controller.model.alarms import Alarm
from controller.model.residents import ResidentRegister
from controller.model.site import Site
from controller.model.times import format_time
from controller.texts import Text, Translator
from controller.texts.locales import ENGLISH
from controller.web.dashboard.shapes import Overview, ShownAlarm, WiredCharger, WiredCircuit


def overview(
    site: Site, engine: Engine, register: ResidentRegister, words: Translator, now: float
) -> Overview:
    """The engine's status and powers, with the wiring that makes a tree of them."""
    powers, status = views.powers(engine, now), views.status(engine, now)
    filed = {circuit.id for circuit in site.circuits}
    listed = {charger.id: charger for charger in site.chargers}
    feeding = {site.grid.id}.union(*(each.circuits for each in engine.wiring.outlets.values()))
    for battery in status["batteries"]:
        battery["reason"] = words.capitalised(battery["reason"])

    def wired_circuit(view: CircuitView) -> WiredCircuit:
        wired = engine.wiring.circuits[view["id"]]
        return {
            **view,
            "parent": wired.parent,
            "phases": list(wired.phases),
            "metered": queries.is_metered(engine, wired.id, now),
            "unproven_phases": queries.unproven_phases(engine, wired.id, now),
            "unmetered_room_a": queries.unmetered_room_a(engine, wired.id, now),
            "feeds_chargers": wired.id in feeding,
            "station": wired.id not in filed,
        }

    def wired_charger(view: ChargerView) -> WiredCharger:
        for connector in view["connectors"]:
            connector["reason"] = words.capitalised(connector["reason"])
        return {**view, "circuit": listed[view["id"]].circuit, "max_a": listed[view["id"]].max_a}

    def shown(alarm: Alarm) -> ShownAlarm:
        return {
            **views.alarm(engine, alarm),
            "message": words.text(alarm.message),
            "advice": words.text(alarm.advice),
            "title": words.text(alarm.title),
            "summary": words.text(alarm.summary),
            "detail": words.text(alarm.detail),
            "detail_language": words.language if isinstance(alarm.detail, Text) else ENGLISH,
        }

    drivers = {each.resident for each in queries.sessions(engine, now)}
    held_kw = queries.assumed_other_kw(engine, now) + queries.steered_kw(engine, now)
    return {
        "now": format_time(now, engine.zone),
        "import_price": queries.import_price(engine, now),
        **powers,
        "reserved_kw": 0.0 if powers["metered"] else round(max(0, held_kw - powers["grid_kw"]), 3),
        "circuits": list(map(wired_circuit, status["circuits"])),
        "chargers": list(map(wired_charger, status["chargers"])),
        "hosts": {id: register.host_of(id) for id in drivers if id and id in register.guests},
        "batteries": status["batteries"],
        "alarms": list(map(shown, sorted(engine.alarms, key=lambda each: each.kind != "overload"))),
    }
