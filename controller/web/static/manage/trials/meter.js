// A meter's live reading, and the serial ports that one may hang on.

import { h } from "../dom.js";
import { number } from "../formats.js";
import { _ } from "../gettext.js";
import { draw, use } from "../live.js";
import { savedAt, valueAt } from "../settings/draft.js";
import { badge, button, figures } from "../widgets.js";
import { remarks, useTrial } from "./trial.js";

const EVERY_S = 1.5;
/** By circuit, the trial for which the admin has asked that a drafted meter be contacted. */
const contacting = new Map();
/** The settings with which a circuit's meter has given a reading on this page. */
const answered = new Set();

const meterOf = (circuit, at) => JSON.stringify(at(["circuit"])?.find?.(({ id }) => id === circuit)?.meter);

/** A warning for each meter that the draft sets up or changes, and that has not been seen to work. */
export const unreadMeters = () =>
  (valueAt(["circuit"]) ?? [])
    .filter(({ id, meter }) => meter && meterOf(id, valueAt) !== meterOf(id, savedAt) && !answered.has(meterOf(id, valueAt)))
    .map(({ id }) => _("The meter of “{circuit}” has given no reading with these settings. Until it does, cars get only what the reserve leaves, which may be nothing.", { circuit: id }));

/** `circuit` is null for the PV's meter. */
export function meterTrial(patch, circuit) {
  const key = circuit == null ? "pv-meter" : `meter:${circuit}`;
  const body = { patch, circuit };
  const trial = useTrial(key, "/api/site/trials/meter", body, { everyS: EVERY_S });
  const contact = contacting.get(key) === trial;
  const { state, phases, power_kw: total } = trial.answer ?? {};
  if (state === "reading" && !trial.outdated) answered.add(meterOf(circuit, valueAt));
  trial.body = { ...body, contact };
  const isSaved = Object.keys(patch).length === 0;
  trial.automatic = contact || (state ? state !== "idle" || trial.outdated : isSaved);
  const turn = (on) => () => {
    contacting.set(key, on && trial);
    draw();
    trial.run();
  };
  const isOff = !contact && (state === "idle" || !trial.automatic);
  return trial.panel(
    h("div.row.spread",
      h("h3", _("Live reading")),
      h("div.row",
        state === "reading" && badge("good", [h("i.dot"), _("Live")]),
        contact && button(_("Stop reading"), turn(false), "small"),
        isOff && button(_("Read the meter"), turn(true), "small"))),
    h("div.outcome.stack.tight",
      !isOff && !trial.error && (!state || state === "waiting" || state === "idle") && h("p.muted", _("Waiting for the meter…")),
      state === "reading" && figures(
        ...phases.map((each) => [each.phase, [figure(each.current_a, 1, "A"), h("span.hint", figure(each.power_kw, 2, "kW"))]]),
        [_("Total"), figure(total, 2, "kW")]),
      remarks(trial.answer?.remarks)));
}

const figure = (value, places, unit) => `${value == null ? "–" : number(value, places)}\u00a0${unit}`;

export function serialPorts(choose) {
  const ports = use("/api/site/trials/serial-ports", 5);
  if (!ports) return null;
  if (!ports.length) return h("p.hint", _("This computer shows no serial port. Plug the adapter in, and it appears here."));
  return h("div.row.offers", h("span.hint", _("Ports on this computer:")), ports.map((port) =>
    button(port.in_use ? _("{name}, in use", port) : port.name, () => choose(port.device), "small", { key: port.device })));
}
