// How a charger proves who it is: by a new password, by the one that it has, or not at all.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { draw } from "../live.js";
import { discard, savedAt, setValue, state } from "../settings/draft.js";
import { save } from "../settings/saving.js";
import { freshPassword } from "../settings/tree.js";
import { ask, choice, field, STAY_OPEN, tell } from "../widgets.js";
import { unkept } from "./shown-once.js";

const WAYS = [
  ["own", _("It has a password already")],
  ["new", _("Make a new one, which I enter in the charger")],
  ["none", _("It cannot send a password")],
];

/** The new passwords, by charger. The daemon never shows them again. */
export const issued = new Map();

/** It sets `chosen.way`. */
export const wayField = (chosen) => [
  choice(_("Password"), "way", WAYS, null, { holds: { value: chosen.way }, onchange: ({ target }) => ((chosen.way = target.value), draw()) }),
  chosen.way === "none" && h("p.notice.warn.wide", _("Anyone who can reach the garage's network could then pose as this charger, and book energy to a resident. Choose this only on a network that the chargers have to themselves.")),
];

/** Saves these chargers, new or listed, in one change. `password` is used only with the way "own". */
export async function saveChargers(chargers, way) {
  const given = chargers.map((each) => ({ ...each, password: { own: each.password, new: freshPassword() }[way] }));
  const listed = new Map([...(savedAt(["charger"]) ?? []), ...given].map((each) => [each.id, each]));
  setValue(["charger"], structuredClone([...listed.values()]));
  if (way === "none") setValue(["ocpp", "require_password"], false);
  if (!(await save({ review: false, areKnown: way === "own" }))) {
    const [fault] = state.faults;
    discard();
    if (fault) tell(fault.message, "bad");
    return false;
  }
  for (const { id, password } of given) way === "new" ? issued.set(id, password) : issued.delete(id);
  if (way === "new") unkept.add("passwords");
  draw();
  return true;
}

export function askPassword(id) {
  const chosen = { way: "own" };
  ask({
    title: `${_("Password")}: ${id}`,
    verb: _("Save"),
    body: () => [wayField(chosen), chosen.way === "own" && field(_("Its password"), "password", { required: true, autocapitalize: "off" })],
    async submit({ password }) {
      const charger = savedAt(["charger"]).find((each) => each.id === id);
      if (!(await saveChargers([{ ...charger, password }], chosen.way))) return STAY_OPEN;
    },
  });
}
