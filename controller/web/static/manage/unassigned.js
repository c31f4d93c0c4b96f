// The warning about energy that is nobody's, which the community pays for and no resident is billed.

import { assignButton } from "./assignments.js";
import { h } from "./dom.js";
import { billedEnergy, billedKwh, moment, money, number } from "./formats.js";
import { _, fill, page } from "./gettext.js";
import { use } from "./live.js";
import { table } from "./widgets.js";

const MOST_LISTED = 50;

/** Undefined until it is known. */
export function useUnassigned(bill) {
  const hasNone = bill.state === "open" && !bill.unassigned.sessions.length;
  return hasNone ? { sessions: [] } : use(`/api/bills/${bill.month}/unassigned`);
}

export function unassignedWarning(bill) {
  const { energy_kwh: energy, amount, sessions = [] } = useUnassigned(bill) ?? {};
  return sessions.length > 0 && h("div.notice.warn.stack.tight",
    h("p", h("b", fill(page.bill_notes.unassigned, { kwh: billedEnergy(energy), amount: money(amount) }))),
    h("p", _("The community pays for it, unless an admin gives each session, or its tag, to a resident.")),
    table(_("Sessions that are nobody's"), [
      [_("Start"), (each) => moment(each.start)],
      [_("Charger"), (each) => `${each.charger}/${each.connector}`],
      [_("Energy"), (each) => billedKwh(each.energy_kwh), "number"],
      [_("Before taxes and charges"), (each) => money(each.amount), "number"],
      page.screens.includes("residents") && ["", assignButton, "number"],
    ], sessions.slice(0, MOST_LISTED), (each) => `${each.id} ${each.month}`),
    sessions.length > MOST_LISTED && h("p", _("These are the first {shown} of {all}.", { shown: MOST_LISTED, all: number(sessions.length) })));
}
