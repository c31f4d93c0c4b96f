// The open alarms. Those of one kind that say the same of several subjects are shown as one.

import { api, post } from "../api.js";
import { linkTo } from "./connectors.js";
import { h } from "./dom.js";
import { moment, weekTime } from "./formats.js";
import { _, ngettext, page } from "./gettext.js";
import { SECTIONS } from "./settings/outline.js";
import { ask, attempt, badge, button, card, field, figures } from "./widgets.js";

const SHOWN_AT_FIRST = 3;
/** By section of the settings: the kinds of alarm that are mended there. */
const MENDED_IN = {
  circuits: /^(no_fallback|reserve_too_low|never_switched_on|unlisted_connector)$/,
  meters: /^meter_/,
  batteries: /^battery_link$/,
  notifications: /^(notify|watchdog)$/,
  mail: /^(mail|messages)$/,
  mqtt: /^mqtt$/,
  backups: /^backup$/,
};

export const concerns = (alarm, { id, connectors }) =>
  alarm.subject === id || connectors.some((each) => alarm.subject === `${id}/${each.id}`);

function grouped(alarms) {
  const groups = new Map();
  for (const alarm of alarms) {
    const said = JSON.stringify([alarm.kind, alarm.detail, ...[alarm.summary, alarm.advice].map((text) => text.split(alarm.subject))]);
    groups.set(said, [...(groups.get(said) ?? []), alarm]);
  }
  return [...groups.values()];
}

export function alarmsCard(alarms, chargers) {
  const groups = grouped(alarms);
  const list = (some) => h("ul.alarms", some.map((group) => entry(group, chargers)));
  const rest = groups.slice(SHOWN_AT_FIRST);
  return card(ngettext("{n} alarm", "{n} alarms", alarms.length), null,
    list(groups.slice(0, SHOWN_AT_FIRST)),
    rest.length > 0 && h("details", h("summary", _("{n} more", { n: rest.flat().length })), list(rest)));
}

function entry([alarm, ...alike], chargers) {
  const chargerOf = (each) => chargers.find((charger) => concerns(each, charger))?.id;
  const named = (each) => (chargerOf(each) ? h("a", { href: linkTo(chargerOf(each)) }, each.subject) : each.subject);
  const [charger, section] = [chargerOf(alarm), Object.keys(MENDED_IN).find((name) => MENDED_IN[name].test(alarm.kind))];
  const since = Math.min(...[alarm, ...alike].map((each) => Date.parse(each.since)));
  return h("li", { key: `${alarm.kind} ${alarm.subject}` },
    badge("bad", alarm.title),
    h("div",
      h("p", alarm.summary),
      alike.length > 0 && h("p", _("The same holds for:"), alike.map((each, n) => [n ? ", " : " ", named(each)]), "."),
      h("p.advice", alarm.advice,
        section && [" ", h("a", { href: `#settings/${section}` }, `${_("Settings")} › ${SECTIONS[section].title}`)],
        charger && [section ? " · " : " ", h("a", { href: linkTo(charger) }, _("Go to {charger}", { charger }))]),
      alarm.kind === "clock" && button(_("Confirm the date"), () => attempt(confirmDate), "small"),
      alarm.detail && h("details.small", h("summary", _("Technical detail")), h("p.detail", { lang: alarm.detail_language }, alarm.detail))),
    h("span.hint", _("since {when}", { when: weekTime(since) })));
}

/** The date that is offered is the browser's, so the system's own is never its only witness. */
async function confirmDate() {
  const clock = await api("GET", "/api/clock");
  const today = new Intl.DateTimeFormat("sv", { timeZone: page.zone }).format(); // Swedish dates are ISO 8601.
  ask({
    title: _("Confirm the date"),
    verb: _("Confirm"),
    body: () => [
      figures([_("The system says"), moment(clock.system_time)], [_("fairamp has counted to"), moment(clock.time)]),
      field(_("Today's date"), "today", { type: "date", value: today, required: true }, _("If the system has the same date, fairamp believes its clock again.")),
    ],
    submit: (values) => post("/api/clock", values),
  });
}
