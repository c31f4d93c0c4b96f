// The dialog for a change of the register. It shows what the change does before it is saved.

import { api } from "../api.js";
import { h } from "./dom.js";
import { kwh, moment, money, monthName, signedMoney } from "./formats.js";
import { _, ngettext } from "./gettext.js";
import { draw } from "./live.js";
import { nameOf } from "./residents.js";
import { ask, STAY_OPEN } from "./widgets.js";

const SESSIONS_SHOWN = 50;

/**
 * As `ask`, with `request(values)` for `submit`. It returns the method, route and body, and
 * `done(answer)` follows the saving. A change that moves a session or a bill takes a second press,
 * and so does one for which `doubt(values)` gives a sentence or the answer has warnings.
 */
export function askChange({ request, done, doubt, body, ...options }) {
  let shown = null, doubts = [];
  ask({
    ...options,
    body: () => [body(), h("div", { "aria-live": "polite" }, shown && effectOf(shown, doubts.map((text) => h("p.notice.warn", text))))],
    verbNow: () => shown && _("Confirm"),
    oninput: () => ((shown = null), draw()),
    async submit(values) {
      const [method, route, fields] = request(values);
      // It is asked again at the second press, since cars may have come and gone meanwhile.
      const { effect, warnings = [] } = await api(method, route, { ...fields, dry_run: true });
      doubts = [doubt?.(values), ...warnings].filter(Boolean);
      const matters = doubts.length > 0 || effect.sessions.length > 0 || effect.bills.length > 0 || effect.trouble;
      if (matters && (!shown || outline(shown) !== outline(effect))) {
        shown = effect;
        return STAY_OPEN;
      }
      const answer = await api(method, route, fields);
      done?.(answer);
    },
  });
}

/** Without the amounts, which keep moving while a car charges. */
export const outline = ({ sessions, bills }) =>
  JSON.stringify([sessions.map(({ id, before, after }) => [id, before, after]), bills.map(({ month, resident }) => [month, resident])]);

/** `first` is shown above the bills. */
export function effectOf({ sessions, bills, names, trouble }, first = null) {
  const known = new Map(Object.entries(names));
  const who = (id) => (id ? nameOf({ id, name: known.get(id) }) : _("Nobody"));
  const line = (title, hints, figure) =>
    h("li.row.spread", h("span", h("b", title), hints.map((hint) => h("p.hint", hint))), h("b.number", figure));
  const hidden = sessions.length - SESSIONS_SHOWN;
  return h("section.effect.stack.tight", { "aria-label": _("What this changes") },
    h("p.notice.warn", _("Nothing is saved yet. Check what this changes, and then confirm.")),
    first,
    h("h3", _("Bills")),
    trouble ? h("p.notice.bad", trouble) : bills.length === 0 && h("p.muted", _("No bill changes.")),
    h("ul.plain", bills.map((each) => line(who(each.resident), [
      _("{month}: from {before} to {after}", { month: monthName(each.month), before: money(each.before), after: money(each.after) }),
      ...each.corrections.map(({ month, amount }) =>
        _("Includes {amount} as a correction of {month}, which is closed", { amount: signedMoney(amount), month: monthName(month) })),
    ], signedMoney(each.change)))),
    h("h3", sessions.length ? ngettext("{n} session changes hands", "{n} sessions change hands", sessions.length) : _("No session changes hands")),
    h("ul.plain", sessions.slice(0, SESSIONS_SHOWN).map((each) =>
      line(`${who(each.before)} → ${who(each.after)}`, [`${moment(each.start)} · ${each.charger}`], kwh(each.energy_kwh, 2)))),
    hidden > 0 && h("p.hint", _("Later ones not shown: {count}", { count: hidden })));
}
