// The first screen: what needs attention, where the power goes, the plan, and every connector.

import { circuitsCard } from "./circuits.js";
import { connectorsCard, connectorsOf, linkTo, useOverview } from "./connectors.js";
import { h } from "./dom.js";
import { use } from "./live.js";
import { planCard } from "./power.js";
import { badge, card, empty, figures, loading } from "./widgets.js";
import { kw, kwh, money, number, percent, price, sentence, t, weekTime } from "./words.js";

const ALARMS_AT_FIRST = 3;
const sum = (values) => values.reduce((total, value) => total + value, 0);

export function overview() {
  const garage = useOverview();
  if (!garage) return loading();
  const connectors = connectorsOf(garage.chargers);
  return [
    garage.alarms.length > 0 && alarmsCard(garage.alarms, garage.chargers),
    h("div.split", flowCard(garage, connectors), savingCard(), planCard(garage.now), circuitsCard(garage.circuits)),
    garage.batteries.length > 0 && card(t("batteries"), null, h("ul.tiles", garage.batteries.map(battery))),
    connectorsCard(connectors),
  ];
}

export const concerns = (alarm, { id, connectors }) =>
  alarm.subject === id || connectors.some((each) => alarm.subject === `${id}/${each.id}`);

export function alarmsCard(alarms, chargers) {
  const list = (some) => h("ul.alarms", some.map((alarm) => {
    const charger = chargers.find((each) => concerns(alarm, each));
    return h("li", { key: `${alarm.kind} ${alarm.subject}` },
      badge("bad", t(`alarm.${alarm.kind}`) ?? alarm.kind.replaceAll("_", " ")),
      h("span", h("b", charger ? h("a", { href: linkTo(charger.id) }, alarm.subject) : alarm.subject), " ", sentence(alarm.message)),
      h("span.hint", t("since", { when: weekTime(alarm.since) })));
  }));
  const rest = alarms.slice(ALARMS_AT_FIRST);
  return card(t("alarms", { n: alarms.length }), null,
    list(alarms.slice(0, ALARMS_AT_FIRST)),
    rest.length > 0 && h("details", h("summary", t("more_alarms", { n: rest.length })), list(rest)));
}

function flowCard(garage, connectors) {
  const powers = connectors.map((each) => each.power_kw);
  const stored = sum(garage.batteries.map((each) => each.power_kw));
  const charged = sum(powers.filter((each) => each > 0));
  const limit = Math.min(garage.contracted_kw ?? Infinity, garage.cap_kw ?? Infinity);
  const limited = limit < Infinity;
  const from = [
    ["grid", "ink", garage.grid_kw],
    ["pv", "solar", garage.pv_kw],
    ["battery", "give", -stored],
    ["giving", "give", charged - sum(powers)],
    ["reserved", "reserved", limited ? garage.reserved_kw : 0],
  ];
  const to = [
    ["load", "load", garage.grid_kw + garage.pv_kw - stored - sum(powers)],
    ["charge", "charge", charged],
    ["battery", "give", stored],
    ["export", "ink", -garage.grid_kw],
  ];
  const whole = Math.max(sum(from.map(([, , power]) => Math.max(0, power))), limited ? limit * 1.04 : 0, 1);
  const side = (title, parts, mark) => {
    const flowing = parts.filter(([, , power]) => power >= 0.05);
    return h("div.side",
      h("div.legend", h("span.when", title), flowing.map(([name, colour, power]) =>
        h("span", { key: name }, h("i.swatch", { class: colour }), t(`flow.${name}`), h("b", kw(power)))),
        mark && h("span.end", h("i.swatch.limit"), t("flow.limit"), h("b", kw(limit)))),
      h("div.bar.thick",
        parts.map(([, colour, power]) => h("i", { class: colour, vars: { share: power < 0.05 ? 0 : power / whole } })),
        mark));
  };
  const count = (state) => connectors.filter((each) => each.state === state).length;
  const big = (label, power, remark) =>
    h("div", h("dt", label), h("dd.big", number(power, Math.abs(power) < 100 ? 1 : 0), h("small", " kW")), h("dd.hint", remark));
  return card(t("flow.title"), [
    garage.cap_kw != null && badge("warn", t("flow.capped", { power: kw(garage.cap_kw) })),
    !garage.metered && badge("", t("flow.unmetered")),
  ],
  h("dl.headline",
    big(t("flow.charge"), charged, t("flow.cars", { charging: count("charging"), waiting: count("waiting") })),
    big(t(garage.grid_kw < 0 ? "flow.export" : "flow.grid"), Math.abs(garage.grid_kw),
      limited && t("flow.of_limit", { share: percent(Math.max(0, garage.grid_kw) / (limit || 1)), power: kw(limit) })),
    garage.import_price != null &&
      h("div", h("dt", t("flow.price")), h("dd.big", price(garage.import_price)), h("dd.hint", t("per_kwh")))),
  side(t("flow.from"), from, limited && h("span.mark", { vars: { at: limit / whole } })),
  side(t("flow.to"), to));
}

function savingCard() {
  const saving = use("/api/saving", 4);
  const title = [t("saving.title"), h("span.hint", t("saving.span"))];
  if (!saving?.sessions) return card(...title, saving ? empty(t("saving.none")) : loading());
  const { cost, uncontrolled_cost: other } = saving;
  const priced = cost !== 0 || other !== 0;
  const versus = (name, colour, value) =>
    h("div.versus", h("span", t(name)), h("b.number", money(value)),
      h("div.bar", h("i", { class: colour, vars: { share: Math.max(0, value) / Math.max(cost, other, 0.01) } })));
  return card(...title,
    priced ? [
      h("p.row", h("span.big", { class: saving.saving > 0 && "gain" }, money(saving.saving)),
        other > 0 && saving.saving > 0 && badge("good", t("saving.less", { share: percent(saving.saving / other) }))),
      h("div.stack.tight", versus("saving.ours", "charge", cost), versus("saving.theirs", "load", other)),
    ] : h("p.muted", t("saving.no_prices")),
    h("details.small",
      h("summary", t("saving.how")),
      h("div.stack.tight",
        figures(
          [t("energy"), kwh(saving.energy_kwh, 0)],
          [t("saving.peak"), kw(saving.peak_kw)],
          [t("saving.their_peak"), kw(saving.uncontrolled_peak_kw)]),
        h("p.muted", t("saving.method", { n: number(saving.sessions) })),
        saving.left_out > 0 && h("p.muted", t("saving.left_out", { n: saving.left_out })))));
}

function battery(each) {
  const power = each.power_kw;
  const state = !each.online ? "offline" : power >= 0.1 ? "charging" : power <= -0.1 ? "giving" : "resting";
  return h("li.tile", { key: each.id, class: state },
    h("div.head", h("h3", each.id), h("span.who"),
      badge({ offline: "bad", charging: "good", giving: "give" }[state], t(`state.${state}`))),
    h("div.row.spread", h("b.power", kw(power)), each.soc != null && h("span.muted.small", percent(each.soc))),
    h("div.bar", h("i.give", { vars: { share: each.soc ?? 0 } })),
    each.reason && h("p.reason", sentence(each.reason)));
}
