"""Says in plain words why a meter gives no reading, or why its reading looks wrong."""

from collections.abc import Iterator

from controller.devices.device import LinkError, Trouble
from controller.devices.meters.readings import (
    HIGH_VOLTAGE,
    Figures,
    Outcome,
    ReadingConverter,
    Values,
)
from controller.model.errors import InputError
from controller.model.events import MeterRead
from controller.model.json_fields import Json
from controller.model.site import Site
from controller.model.site.meters import ALL_PHASES, MeterSection
from controller.texts import N_, Text
from controller.trials.remarks import remark

NOISE_A = 0.5
FAR_ABOVE_FUSE = 1.5
"""No breaker carries this many times its rating for long."""
LEAST_POWER_FACTOR = 0.05
JUDGED_FROM_A = 5
"""Below this, rounding and idle loads hide how the power and the currents agree."""

NO_BROKER = remark(
    "bad",
    Text("This meter publishes by MQTT, but no broker is set."),
    Text("Enter the MQTT broker in the settings."),
)
_FORMAT = N_("Check that the format is the one of this meter's make and model.")
_SCALE = N_("Check the format, and the factor for the current transformers.")
_WIRING = N_(
    "Check the unit id, the speed and the parity against the meter's own menu. If they are right, "
    "swap the wires A and B."
)
LINK_WORDS: dict[Trouble, tuple[str, str]] = {
    "unreachable": (
        N_("Nothing answers at this address."),
        N_("Check the address and the port, and that the device is on and on the same network."),
    ),
    "silent": (
        N_("The meter does not answer."),
        N_("Check the address and the unit id, and that no other program is reading the meter."),
    ),
    "garbled": (N_("The meter's answer is garbled."), _WIRING),
    "login": (
        N_("The device wants another user name or password."),
        N_("Enter the login that is set in the device."),
    ),
    "no_port": (
        N_("This serial port does not exist, or does not take these settings."),
        N_("Plug the adapter in, and choose its port from the list."),
    ),
    "port_denied": (
        N_("fairamp is not allowed to open this serial port."),
        N_("Add the user fairamp to the group dialout, and restart the service."),
    ),
    "port_busy": (
        N_("Another program is using this serial port."),
        N_("Stop that program, or choose another port."),
    ),
    "refused": (N_("The device answers, but does not give what was asked."), _FORMAT),
}


def in_use(section: MeterSection, *, by_trial: bool = False) -> Json:
    if by_trial:
        text = Text("Another meter on {line} is being tried just now.", line=section.line)
        return remark("info", text, Text("Stop that reading first, or save both meters."))
    return remark(
        "info",
        Text("fairamp is using {line}, and a trial there could delay it.", line=section.line),
        Text("Save these settings to see the reading. The change can be undone."),
    )


def silent(section: MeterSection, age_s: float) -> Json:
    text = Text("The meter has sent nothing for {seconds:.0f} s.", seconds=age_s)
    if section.source == "mqtt":
        return remark("bad", text, Text("Check the topic, and that the meter uses this broker."))
    return remark("bad", text, Text("Check its power and its cable."))


def judged(site: Site, meter: ReadingConverter, outcome: Outcome) -> Json:
    if isinstance(outcome, Exception):
        return {"state": "failed", "remarks": [_failure(meter.section, outcome)]}
    try:
        return {"state": "reading", **_reading(site, meter, outcome)}
    except InputError as error:
        text = Text("The meter answers, but its figures are not possible.")
        return {"state": "failed", "remarks": [remark("bad", text, Text(_SCALE), str(error))]}


def _failure(section: MeterSection, error: Exception) -> Json:
    if isinstance(error, LinkError):
        text, advice = LINK_WORDS[error.trouble]
        if error.trouble == "silent" and section.source == "p1":
            advice = N_("Check the cable, and ask the grid operator whether the P1 port is open.")
        elif error.trouble == "silent" and (section.device or section.framing == "rtu"):
            advice = _WIRING
        elif section.source == "mqtt":
            text = N_("The MQTT broker cannot be reached, or refuses fairamp.")
            advice = N_("Check the broker's address, port and login.")
        return remark("bad", Text(text), Text(advice), str(error))
    # The cause may quote what was fetched, so only the place is given: it comes from the settings.
    place = error.place if isinstance(error, InputError) else type(error).__name__
    text = Text("Something answers, but not in the format that is set.")
    return remark("bad", text, Text(_FORMAT), place)


def _reading(site: Site, meter: ReadingConverter, values: Values) -> Json:
    event = meter.event(values)
    currents, powers_kw, _ = meter.by_phase(values)
    remarks = []
    if isinstance(event, MeterRead):
        currents, remarks = event.current_a, list(_doubts(site, meter, event))
    phases = [
        {"phase": phase, "current_a": _rounded(currents[n]), "power_kw": _rounded(powers_kw[n])}
        for n, phase in enumerate(ALL_PHASES)
        if phase in meter.section.phases
    ]
    return {"phases": phases, "power_kw": _rounded(event.power_kw), "remarks": remarks}


def _doubts(site: Site, meter: ReadingConverter, read: MeterRead) -> Iterator[Json]:
    wired = {
        p: a for p, a in zip(ALL_PHASES, read.current_a, strict=True) if p in meter.section.phases
    }
    known = {phase: amps for phase, amps in wired.items() if amps is not None}
    limit_a = next(each.limit_a for each in site.circuits if each.id == read.circuit)
    if lacking := [phase for phase in wired if phase not in known]:
        yield remark(
            "warn",
            Text("The meter gives no current for {phases}.", phases=", ".join(lacking)),
            Text("Check the format. For a one-phase meter, set the phase that it is on."),
        )
    if known and not any(known.values()):
        yield remark(
            "warn",
            Text("The meter reads no current at all."),
            Text("Switch a load on. If nothing changes, check that its clamps are closed."),
        )
    gives_back = site.pv or site.batteries or any(each.max_discharge_a for each in site.chargers)
    if not gives_back and (exporting := [p for p, amps in known.items() if amps < -NOISE_A]):
        yield remark(
            "warn",
            Text("The meter reads export on {phases}.", phases=", ".join(exporting)),
            Text("Unless there are solar panels, turn that clamp round or mark it as reversed."),
        )
    if any(abs(amps) > FAR_ABOVE_FUSE * limit_a for amps in known.values()):
        text = Text(
            "The current is far above this circuit's fuse of {limit_a:g} A.", limit_a=limit_a
        )
        yield remark("warn", text, Text(_SCALE))
    if read.power_kw is not None and _disagree(meter, read.power_kw, list(wired.values())):
        yield remark("warn", Text("The power does not fit the currents."), Text(_SCALE))


def _disagree(meter: ReadingConverter, power_kw: float, currents: Figures) -> bool:
    known = [amps for amps in currents if amps is not None]
    if len(known) < len(currents):
        return False
    # Some meters give only whole amperes, and one phase may export what another imports.
    most_kw = sum(abs(amps) + 1 for amps in known) * meter.kw_per_line_a * HIGH_VOLTAGE
    net_a = abs(sum(known))
    least_kw = net_a * meter.kw_per_line_a * LEAST_POWER_FACTOR if net_a >= JUDGED_FROM_A else 0
    return not least_kw <= abs(power_kw) <= most_kw


def _rounded(figure: float | None) -> float | None:
    return None if figure is None else round(figure, 2)
