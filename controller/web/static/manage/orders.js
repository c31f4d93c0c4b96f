// Orders for a charger: what is asked before one is sent, and what is told of its effect.

import { post } from "../api.js";
import { driverName } from "./connectors.js";
import { h } from "./dom.js";
import { kwh, weekTime } from "./formats.js";
import { _ } from "./gettext.js";
import { ORDERS, ORDER_WARNINGS } from "./labels.js";
import { isHeld, nameOf, useResidents } from "./residents.js";
import { ask, attempt, button, choice, field, table, tell } from "./widgets.js";

export const send = (name, body) => post(`/api/charger/${name}`, body);

/** What was accepted but does not simply hold now stays on the screen until it has been read. */
async function order(name, body) {
  const { effect, message } = await send(name, body);
  if (effect === "done") tell(message);
  else ask({ title: body.charger, body: () => h("p.notice.warn", message) });
}

function whose({ resident, start, energy_kwh }) {
  const person = useResidents()?.find((each) => each.id === resident);
  const name = person ? nameOf(person) : (driverName(resident) ?? _("Unknown tag"));
  return h("p.notice.warn", _("Session of {name}, since {when}, with {energy} so far.", { name, when: weekTime(start), energy: kwh(energy_kwh) }));
}

/** A command that has a warning is confirmed first, with the `sessions` that it may end. */
export function command(key, name, body, subject, sessions = []) {
  const [verb, warning] = [ORDERS[key], ORDER_WARNINGS[key]];
  const submit = () => order(name, body);
  const told = () => [sessions.filter(Boolean).map(whose), h("p", warning)];
  const run = () => (warning ? ask({ title: `${verb}: ${subject}`, body: told, verb, submit, harmful: true }) : attempt(submit));
  return button(verb, run, "small", { key });
}

export function remove(whole, sessions, isReleased) {
  const body = () => [
    sessions.filter(Boolean).map(whose),
    h("p", isReleased ? ORDER_WARNINGS.remove_released : ORDER_WARNINGS.remove),
    h("p", _("Every limit is then sent again, which may slow or pause cars on other chargers for some seconds.")),
  ];
  async function submit() {
    const gone = await send("remove", whole);
    if (gone.trouble) tell(_("It is not yet in force: {trouble}", gone), "warn");
    else if (gone.still_counted) tell(_("{id} is out of the site file, but is counted until it is known to draw nothing.", gone), "warn");
    else tell(_("{id} is out of the site file.", gone));
    location.hash = "#chargers";
  }
  ask({ title: `${ORDERS.remove}: ${whole.charger}`, body, verb: ORDERS.remove, submit, harmful: true });
}

export function start(place, name) {
  // Whoever is chosen pays, so only the space's holder is chosen beforehand.
  function payer() {
    const people = useResidents()?.filter((each) => each.state === "current");
    const holder = people?.find(({ spaces }) => spaces.some((each) => each.space === place.charger && isHeld(each)));
    const options = [["", ""], ...(people ?? []).map((each) => [each.id, nameOf(each)])];
    return choice(_("For"), "resident", options, holder?.id, { required: true });
  }
  ask({
    title: `${ORDERS.start}: ${name}`,
    verb: ORDERS.start,
    body: payer,
    submit: (values) => order("start", { ...place, ...values }),
  });
}

export async function settings(whole) {
  const rows = Object.entries((await send("get", whole)).settings);
  const columns = [[_("Key"), ([key]) => h("code", key)], [_("Value"), ([, value]) => h("code", value ?? "–")]];
  ask({ title: _("Settings of {charger}", whole), wide: true, body: () => table(_("Settings of {charger}", whole), columns, rows) });
}

export function setting(whole) {
  ask({
    title: `${_("Change a setting")}: ${whole.charger}`,
    verb: _("Save"),
    harmful: true,
    body: () => [
      h("p", _("A wrong value can cut the charger off, or stop its metering.")),
      field(_("Key"), "key", { required: true }),
      field(_("Value"), "value"),
    ],
    submit: (values) => order("set", { ...whole, ...values }),
  });
}
