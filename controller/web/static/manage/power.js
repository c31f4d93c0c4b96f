// Power and prices over time: the plan ahead, and a day that is past.

import { chart } from "./chart.js";
import { h } from "./dom.js";
import { clock, hourAndMinute, kw, price, weekTime, weekday } from "./formats.js";
import { _, page } from "./gettext.js";
import { AIMS, FLOWS, TRIGGERS } from "./labels.js";
import { use } from "./live.js";
import { card, empty, loading } from "./widgets.js";

export const ticksOf = (times, everyH) =>
  times.flatMap((time, n) => {
    const [hour, minute] = hourAndMinute(time);
    return minute || hour % everyH ? [] : [[n, hour ? clock(time) : weekday(time)]];
  });

/** `columns` are named as in /api/plan. Times are in milliseconds. */
export function powerChart(id, label, start, stepMs, columns, now) {
  const times = columns.grid_kw.map((_, n) => start + n * stepMs);
  const series = (name, colour, shape, values, format = kw) =>
    values?.some((each) => each || (name === "cap" && each === 0)) ? [{ name: FLOWS[name], colour, shape, values, format }] : [];
  const prices = series("price", "price", "area", columns.import_price, price);
  const ticks = ticksOf(times, (times.length * stepMs) / 3.6e6 > 26 ? 6 : 4);
  // The plan keeps to the contract or a lower cap, less the room that is kept.
  const tops = columns.contracted_kw?.map((left) => (left == null ? null : left + columns.kept_kw));
  const kept = tops?.map((top, n) => (top == null ? null : columns.kept_by_slot_kw[n]));
  const caps = tops?.map((top, n) => (top != null && top < (columns.contract_kw[n] ?? Infinity) - 0.01 ? top : null));
  const powers = [
    ...series("pv", "solar", "area", columns.pv_kw),
    { name: _("Cars"), colour: "charge", shape: "bars", values: columns.charging_kw, format: kw },
    ...series("battery", "give", "line", columns.battery_kw),
    ...series("grid", "ink", "line", columns.grid_kw),
    ...series("kept", "kept", "band", kept).map((each) => ({ ...each, floor: tops.map((top, n) => top - kept[n]) })),
    ...series("cap", "cap", "limit", caps),
    ...series("contract", "bad", "limit", columns.contract_kw),
  ];
  const panels = [{ unit: "kW", series: powers }];
  if (prices.length) panels.push({ unit: `${page.currency}/kWh`, series: prices, low: true });
  const position = (now - start) / stepMs;
  const busiest = columns.charging_kw.indexOf(Math.max(...columns.charging_kw));
  const at = position < times.length && columns.grid_kw[Math.floor(position)] != null ? Math.floor(position) : busiest;
  return chart({ id, label, steps: times.map((time) => weekTime(time)), ticks, panels, at, now: position });
}

export function planCard(now) {
  const plan = use("/api/plan", 4);
  if (!plan) return card(_("Plan"), null, plan === null ? empty(_("There is no plan: no car is waiting for energy.")) : loading());
  const why = plan.trigger.split(", ").map((each) => TRIGGERS[each] ?? each).join(", ");
  return card(_("Plan"),
    h("span.hint", _("{aim} · made at {when} ({why})", { aim: AIMS[plan.objective] ?? plan.objective, when: clock(plan.made_at), why })),
    powerChart("plan", _("Plan"), Date.parse(plan.start), plan.step_minutes * 60_000, plan, Date.parse(now)));
}
