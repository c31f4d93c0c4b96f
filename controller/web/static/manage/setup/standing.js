// Where each step stands. The ticks above the steps and the summary both show this.

import { useOverview } from "../connectors.js";
import { _ } from "../gettext.js";
import { useResidents } from "../residents.js";
import { STEPS } from "./steps.js";

/** By state: its tone and its word. */
export const STATES = {
  done: ["good", _("Done")],
  doubtful: ["warn", _("Look again")],
  skipped: ["", _("Skipped")],
  open: ["", _("To do")],
};

/** The check is slow, so its last answer serves in the steps that do not run it. */
let lastCheck = null;

/** What the steps' facts are drawn from, or undefined until it is loaded. */
export function useKnown(guide, site, check) {
  const [garage, everyone] = [useOverview(), useResidents()];
  lastCheck = check ?? lastCheck;
  if (garage && everyone) return { guide, site, garage, check: lastCheck, people: everyone.filter(({ state }) => state !== "former") };
}

export function standing(name, known) {
  const outcome = known.guide.steps[name];
  const { isSet = outcome === "done", says, warns, notes } = STEPS[name].facts(known);
  const [warnings, remarks] = [warns, notes].map((texts) => [texts].flat().filter(Boolean));
  const state = isSet ? (warnings.length ? "doubtful" : "done") : outcome ? "skipped" : "open";
  return { state, says, warnings, remarks };
}
