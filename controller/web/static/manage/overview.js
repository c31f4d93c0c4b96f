// The first screen: what needs attention, where the power goes, the plan, and every connector.

import { alarmsCard } from "./alarms.js";
import { circuitsCard } from "./circuits.js";
import { connectorsCard, connectorsOf, useOverview } from "./connectors.js";
import { h } from "./dom.js";
import { estimate, kw, kwh, money, number, percent, price } from "./formats.js";
import { _, ngettext } from "./gettext.js";
import { FLOWS, STATES } from "./labels.js";
import { use } from "./live.js";
import { meterNotices } from "./meter-trust.js";
import { planCard } from "./power.js";
import { guideOffer } from "./setup/progress.js";
import { badge, card, empty, figures, loading } from "./widgets.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);

export function overview() {
  const garage = useOverview();
  if (!garage) return loading();
  const connectors = connectorsOf(garage.chargers);
  return [
    guideOffer(),
    meterNotices(garage),
    garage.alarms.length > 0 && alarmsCard(garage.alarms, garage.chargers),
    h("div.split", flowCard(garage, connectors), savingCard(), planCard(garage.now), circuitsCard(garage.circuits)),
    garage.batteries.length > 0 && card(_("Batteries"), null, h("ul.tiles", garage.batteries.map(battery))),
    connectorsCard(connectors),
  ];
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
    ["kept", "kept", limited ? garage.kept_kw : 0],
  ];
  const to = [
    ["load", "load", garage.grid_kw + garage.pv_kw - stored - sum(powers)],
    ["charge", "charge", charged],
    ["battery", "give", stored],
    ["export", "ink", -garage.grid_kw],
  ];
  const counted = sum(from.map(([, , power]) => Math.max(0, power)));
  const isKeptBeyond = garage.kept_kw > 0 && garage.grid_kw + garage.reserved_kw + garage.kept_kw > limit;
  const whole = Math.max(counted, limited ? limit * 1.04 : 0, 1);
  const side = (title, parts, mark) => {
    const flowing = parts.filter(([, , power]) => power >= 0.05);
    return h("div.side",
      h("div.legend", h("span.when", title), flowing.map(([name, colour, power]) =>
        h("span", { key: name }, h("i.swatch", { class: colour }), FLOWS[name], h("b", kw(power)))),
        mark && h("span.end", h("i.swatch.limit"), _("Limit"), h("b", kw(limit)))),
      h("div.bar.thick",
        parts.map(([, colour, power]) => h("i", { class: colour, vars: { share: power < 0.05 ? 0 : power / whole } })),
        mark));
  };
  const count = (state) => connectors.filter((each) => each.state === state).length;
  const big = (label, power, isEstimate, remark) =>
    h("div", h("dt", label), h("dd.big", estimate(number(power, Math.abs(power) < 100 ? 1 : 0), isEstimate), h("small", " kW")), h("dd.hint", remark));
  return card(_("Power now"), [
    garage.cap_kw != null && badge("warn", _("Capped at {power}", { power: kw(garage.cap_kw) })),
    garage.estimated && badge("", garage.metered ? _("A charger gives no reading: estimated") : _("No meter reading: estimated")),
  ],
  h("dl.headline",
    big(_("Cars"), charged, connectors.some((each) => each.estimated), _("{charging} charging, {waiting} waiting", { charging: count("charging"), waiting: count("waiting") })),
    big(garage.grid_kw < 0 ? FLOWS.export : FLOWS.grid, Math.abs(garage.grid_kw), !garage.metered,
      limited && _("{share} of {power}", { share: percent(Math.max(0, garage.grid_kw) / (limit || 1)), power: kw(limit) })),
    garage.import_price != null &&
      h("div", h("dt", _("Price")), h("dd.big", price(garage.import_price)), h("dd.hint", _("per kWh from the supplier")))),
  side(_("Comes from"), from, limited && h("span.mark", { vars: { at: limit / whole } })),
  side(_("Goes to"), to),
  !garage.metered && h("p.hint", _("Without a meter reading, the building's own load is not known. The circuits count its whole reserve, which the grid's figure does not.")),
  isKeptBeyond && h("p.hint", _("Room is kept for all that those chargers could draw. That passes the limit, but it is not power that flows.")));
}

function savingCard() {
  const saving = use("/api/saving", 4);
  const title = [_("Saving"), h("span.hint", _("Last 30 days"))];
  if (!saving) return card(...title, loading());
  const leftOut = saving.left_out > 0 && ngettext(
    "{n} session is left out: its prices were not recorded.",
    "{n} sessions are left out: their prices were not recorded.", saving.left_out);
  if (!saving.sessions) return card(...title, empty(leftOut || _("It appears once cars have charged.")));
  const { cost, uncontrolled_cost: other } = saving;
  const priced = cost !== 0 || other !== 0;
  const versus = (name, colour, value) =>
    h("div.versus", h("span", name), h("b.number", money(value)),
      h("div.bar", h("i", { class: colour, vars: { share: Math.max(0, value) / Math.max(cost, other, 0.01) } })));
  return card(...title,
    priced ? [
      h("p.row", h("span.big", { class: saving.saving > 0 && "gain" }, money(saving.saving)),
        other > 0 && saving.saving > 0 && badge("good", _("{share} less", { share: percent(saving.saving / other) }))),
      h("div.stack.tight", versus(_("As charged"), "charge", cost), versus(_("Uncontrolled"), "load", other)),
    ] : h("p.muted", _("No prices are set, so there is no cost to compare.")),
    h("details.small",
      h("summary", _("How it is worked out")),
      h("div.stack.tight",
        figures(
          [_("Energy"), kwh(saving.energy_kwh, 0)],
          [_("Peak"), kw(saving.peak_kw)],
          [_("Uncontrolled peak"), kw(saving.uncontrolled_peak_kw)]),
        h("p.muted", _("The same energy of the same sessions ({n}), had each car charged from plug-in at the highest power it has shown, with no limit. Both are priced by the quarter-hour at the recorded prices, and solar power at what its export earns. Power charges and batteries are left out.", { n: number(saving.sessions) })),
        leftOut && h("p.muted", leftOut))));
}

function battery(each) {
  const power = each.power_kw;
  const state = !each.online ? "offline" : power >= 0.1 ? "charging" : power <= -0.1 ? "giving" : "resting";
  return h("li.tile", { key: each.id, class: state },
    h("div.head", h("h3", each.id), h("span.who"),
      badge({ offline: "bad", charging: "good", giving: "give" }[state], STATES[state])),
    h("div.row.spread", h("b.power", kw(power)), each.soc != null && h("span.muted.small", percent(each.soc))),
    h("div.bar", h("i.give", { vars: { share: each.soc ?? 0 } })),
    each.reason && h("p.reason", each.reason));
}
