// Why cars get less than a fuse has free: its meter gives no usable reading, or is not yet believed.

import { h } from "./dom.js";
import { amps } from "./formats.js";
import { _ } from "./gettext.js";

export const PHASES = ["L1", "L2", "L3"];
export const LEAST_CAR_A = 6;

/** A sentence for each circuit of the overview on which no car can charge now. */
export const standstills = ({ circuits }) =>
  circuits.filter((each) => each.feeds_chargers && !each.unproven_phases && each.unmetered_room_a < LEAST_CAR_A).map(({ id }) =>
    _("No car can charge on “{circuit}” now: no meter gives a usable reading, and its reserve leaves no room for a car. Set a meter up or mend it, or lower the reserve to what the building really draws.", { circuit: id }));

/** A sentence, if the circuit's meter has yet to be believed on some phase. */
export const unproven = ({ id, unproven_phases: phases, unmetered_room_a: roomA }) =>
  phases?.length > 0 && _("The meter of “{circuit}” is still being checked on {phases}. Until it has followed a car's current there, cars get little more than the {room} that the reserve leaves. With solar panels, that can take a quarter of an hour or more.",
    { circuit: id, phases: phases.join(", "), room: amps(roomA) });

/** Whether a car is drawing on a phase on which the meter is not yet believed. */
export const slowsCars = (circuit) => circuit.unproven_phases?.some((phase) => circuit.charging_a[PHASES.indexOf(phase)] > 0);

export const meterNotices = (garage) => [
  standstills(garage).map((text) => h("p.notice.bad", text, " ", h("a", { href: "#settings/circuits" }, _("Open the settings")))),
  garage.circuits.filter(slowsCars).map((each) => h("p.notice.info", unproven(each))),
];
