// Power and prices over time: the plan ahead, and a day that is past.

import { chart } from "./chart.js";
import { h } from "./dom.js";
import { use } from "./live.js";
import { card, empty, loading } from "./widgets.js";
import { clock, kw, page, phrase, price, t, weekday, weekTime } from "./words.js";

/** `columns` are named as in /api/plan. Times are in milliseconds. */
export function powerChart(id, label, start, stepMs, columns, now) {
  const times = columns.grid_kw.map((_, n) => start + n * stepMs);
  const series = (name, colour, shape, values, format = kw) =>
    values?.some(Boolean) ? [{ name: t(`flow.${name}`), colour, shape, values, format }] : [];
  const prices = series("price", "price", "area", columns.import_price, price);
  const everyH = (times.length * stepMs) / 3.6e6 > 26 ? 6 : 4;
  const ticks = times.flatMap((time, n) => {
    const [hour, minute] = clock(time).split(":").map(Number);
    return minute || hour % everyH ? [] : [[n, hour ? clock(time) : weekday(time)]];
  });
  const powers = [
    ...series("pv", "solar", "area", columns.pv_kw),
    { name: t("flow.charge"), colour: "charge", shape: "bars", values: columns.charging_kw, format: kw },
    ...series("battery", "give", "line", columns.battery_kw),
    ...series("grid", "ink", "line", columns.grid_kw),
    ...series("contract", "bad", "limit", columns.contracted_kw),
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
  if (!plan) return card(t("plan.title"), null, plan === null ? empty(t("plan.none")) : loading());
  const why = plan.trigger.split(", ").map(phrase).join(", ");
  return card(t("plan.title"),
    h("span.hint", t("plan.made", { aim: t(`aim.${plan.objective}`) ?? plan.objective, when: clock(plan.made_at), why })),
    powerChart("plan", t("plan.title"), Date.parse(plan.start), plan.step_minutes * 60_000, plan, Date.parse(now)));
}
