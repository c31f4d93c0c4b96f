// What a failed test of a charger's phases found, with a button that puts it in the settings.

import { h } from "./dom.js";
import { _ } from "./gettext.js";
import { WIRINGS } from "./labels.js";
import { discard, setValue, state, useSite } from "./settings/draft.js";
import { save } from "./settings/saving.js";
import { isWritable } from "./settings/schema.js";
import { button, tell } from "./widgets.js";

/** Nothing if the meter saw no terminal on a phase of its own, since the right order is then unknown. */
export function phaseCorrection({ charger, connector }, terminals) {
  const site = useSite();
  const at = site?.charger?.findIndex(({ id }) => id === charger) ?? -1;
  // Rotations come first in the list: installers rotate phases, and seldom swap two.
  const right = WIRINGS.map((each) => each.split(" "))
    .find((phases) => phases.length === terminals.length && terminals.every(({ found }, n) => !found || found === phases[n]));
  if (at < 0 || !right || !terminals.some(({ found }) => found)) return null;
  const { phases = WIRINGS[0].split(" "), connector_phases: each } = site.charger[at];
  const [key, set] = each ? [["connector_phases", connector - 1], each[connector - 1]] : [["phases"], phases];
  const words = { listed: terminals.map(({ listed }) => listed).join(" "), phases: right.join(" ") };
  async function apply() {
    setValue(["charger", at, ...key], right);
    if (await save()) return;
    if (state.faults.length) tell(state.faults[0].message, "bad");
    discard();
  }
  return [
    h("p.small", _("The charger was listed as {listed}, but the meter's readings fit {phases}. If it is really wired as listed, the meter's clamps are on the wrong phases.", words),
      terminals.some(({ found }) => !found) && [" ", _("This car did not use every terminal, so check the others on the cable.")]),
    set?.join(" ") === words.phases ? h("p.small", _("The settings now say {phases}. Test it again to confirm that.", words))
      : isWritable() && h("div.row", button(_("Set its phases to {phases}", words), apply, "small")),
  ];
}
