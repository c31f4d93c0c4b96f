// Every connector with its state and reason.

import { h } from "./dom.js";
import { amps, estimate, kw, kwh, number, percent, weekTime } from "./formats.js";
import { _ } from "./gettext.js";
import { STATES, STATUSES } from "./labels.js";
import { draw, use } from "./live.js";
import { badge, button, card, empty, matches, search } from "./widgets.js";

const FLOWING_KW = 0.1;
const AT_FIRST = 24;
const TONES = { trouble: "bad", charging: "good", giving: "give", waiting: "info", declining: "warn", ready: "", free: "" };
const shown = { query: "", state: null, all: false };

export const useOverview = () => use("/api/overview", 2);
export const linkTo = (charger) => `#chargers/${encodeURIComponent(charger)}`;

export function driverName(id) {
  const host = new Map(Object.entries(useOverview()?.hosts ?? {})).get(id);
  return host ? _("Guest of {host}", { host }) : id;
}

function troubleOf(charger, { status, reason_code, session }) {
  if (!charger.online) return STATES.offline;
  if (["Faulted", "Unavailable"].includes(status) && reason_code !== "stray") return STATUSES[status];
  if (["released", "stray"].includes(reason_code)) return STATES[reason_code];
  return session?.resident === null && STATES.unknown_tag;
}

function stateOf(charger, connector) {
  const { power_kw, session } = connector;
  if (troubleOf(charger, connector)) return "trouble";
  if (!session) return "free";
  if (Math.abs(power_kw) >= FLOWING_KW) return power_kw > 0 ? "charging" : "giving";
  if (session.ready) return "ready";
  return session.expected_finish ? "waiting" : "declining";
}

export const connectorsOf = (chargers) =>
  chargers.flatMap((charger) =>
    charger.connectors.map((connector) => ({
      ...connector,
      charger,
      name: charger.connectors.length > 1 ? `${charger.id}/${connector.id}` : charger.id,
      state: stateOf(charger, connector),
    })));

export function stateBadge(each) {
  const word = troubleOf(each.charger, each) || (!each.session && STATUSES[each.status]) || STATES[each.state];
  return badge(TONES[each.state], word);
}

const leaving = (isTold, when) => (isTold ? _("Leaves {when}", { when }) : _("May leave {when}", { when }));

/** With `tools`, it is the charger's own page, and so no link. */
export function tile(each, tools) {
  const { session, state } = each;
  const share = session?.need_kwh ? Math.min(1, session.energy_kwh / session.need_kwh) : 0;
  return h("li.tile", { key: each.name, class: state },
    h("div.head",
      h("h3", tools ? each.name : h("a", { href: linkTo(each.charger.id) }, each.name)),
      h("span.who", driverName(session?.resident)),
      stateBadge(each)),
    session && [
      h("div.row.spread",
        h("b.power", each.charger.online ? estimate(kw(each.power_kw), each.estimated) : "–"),
        h("span.muted.small",
          _("{done} of {need}", { done: estimate(number(session.energy_kwh, 1), session.energy_is_estimated), need: kwh(session.need_kwh, session.declared && session.need_kwh % 1 ? 1 : 0) }),
          session.soc != null && ` · ${percent(session.soc)}`)),
      h("div.bar", h("i.charge", { vars: { share } })),
    ],
    !session && each.power_kw > 0 && h("b.power", estimate(kw(each.power_kw), each.estimated)),
    each.reason_code !== "no_session" ? h("p.reason", each.reason) : h("p.vacant", _("No session")),
    session && h("p.row.spread.hint",
      h("span", _("Limit {limit}", { limit: amps(each.limit_a) })),
      session.shortfall_kwh > 0.1
        ? h("b.short", _("{energy} short", { energy: kwh(session.shortfall_kwh) }))
        : h("span", leaving(session.departure_told, weekTime(session.departure)))),
    session?.discharged_kwh > 0 && h("p.hint", _("Has given back {energy}", { energy: kwh(session.discharged_kwh) })),
    tools);
}

export function connectorsCard(connectors) {
  const chip = (state, count) =>
    button([STATES[state ?? "all"], h("span.count", count)], () => ((shown.state = state), draw()),
      "small chip", { key: String(state), "aria-pressed": shown.state === state });
  const counts = Object.keys(TONES).map((state) => [state, connectors.filter((each) => each.state === state).length]);
  const found = connectors.filter((each) =>
    (shown.state ?? each.state) === each.state &&
    matches(shown, each.name, driverName(each.session?.resident), each.charger.circuit));
  return card(_("Connectors"), search(_("Find a connector"), shown),
    h("div.row", chip(null, connectors.length),
      counts.filter(([state, count]) => count || state === shown.state).map((each) => chip(...each))),
    found.length
      ? h("ul.tiles", found.slice(0, shown.all ? Infinity : AT_FIRST).map((each) => tile(each)))
      : empty(_("Nothing matches.")),
    found.length > AT_FIRST &&
      button(shown.all ? _("Show fewer") : _("Show all {n}", { n: found.length }), () => ((shown.all = !shown.all), draw())));
}
