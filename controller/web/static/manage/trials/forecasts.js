// Today's and tomorrow's prices and PV, drawn.

import { chart } from "../chart.js";
import { h } from "../dom.js";
import { kw, kwh, price, weekTime } from "../formats.js";
import { _, page } from "../gettext.js";
import { FLOWS } from "../labels.js";
import { ticksOf } from "../power.js";
import { figures } from "../widgets.js";
import { remarks, useTrial } from "./trial.js";

/** A service that failed is asked again by the daemon, so its answer may change by itself. */
const AGAIN = { everyS: 15 };

export function pricesTrial(patch, circuit = null) {
  const trial = useTrial(circuit == null ? "prices" : `prices:${circuit}`, "/api/site/trials/prices", { patch, circuit, contact: false }, AGAIN);
  return twoDays(trial, _("Final prices, today and tomorrow"), _("Fetch the prices"), (answer) => ({
    unit: `${page.currency}/kWh`,
    series: [
      { name: FLOWS.price, colour: "price", shape: "area", values: answer.import_price, format: price },
      ...(answer.export_price.some(Boolean) ? [{ name: _("Export price"), colour: "solar", shape: "line", values: answer.export_price, format: price }] : []),
    ],
    sumUp: (values) => [...new Set([Math.min(...values), Math.max(...values)].map((each) => price(each)))].join(" – "),
  }));
}

export function pvTrial(patch) {
  const trial = useTrial("pv", "/api/site/trials/pv", { patch, contact: false }, AGAIN);
  return twoDays(trial, _("Forecast, today and tomorrow"), _("Fetch the forecast"), (answer) => ({
    unit: "kW",
    series: [{ name: FLOWS.pv, colour: "solar", shape: "area", values: answer.pv_kw, format: kw }],
    sumUp: (values) => kwh((values.reduce((sum, each) => sum + each) * answer.step_minutes) / 60),
  }));
}

function twoDays(trial, title, verb, panelOf) {
  const { answer } = trial;
  return trial.panel(
    h("div.row.spread",
      h("h3", title),
      answer?.can_fetch && trial.button(verb, { contact: true })),
    h("div.outcome.stack.tight", answer && drawn(trial.key, title, answer, panelOf(answer)), periods(answer?.periods), remarks(answer?.remarks)));
}

/** Two days do not hold every period: a weekend has only the cheapest. */
function periods(prices = {}) {
  const each = Object.entries(prices).map(([name, figure]) => [name, price(figure)]);
  return each.length > 0 && [h("h3", _("Final price in each period")), figures(...each)];
}

function drawn(id, label, answer, panel) {
  const { values } = panel.series[0];
  if (values.every((each) => each == null)) return null;
  const times = values.map((_, n) => Date.parse(answer.start) + n * answer.step_minutes * 60_000);
  const day = (name, steps) => {
    const known = steps.filter((each) => each != null);
    if (!known.length) return [name, "–"];
    return [known.length < steps.length ? _("{day}, in part", { day: name }) : name, panel.sumUp(known)];
  };
  return [
    h("div.days", figures(day(_("Today"), values.slice(0, answer.steps_today)), day(_("Tomorrow"), values.slice(answer.steps_today)))),
    chart({
      id,
      label,
      steps: times.map((time) => weekTime(time)),
      ticks: ticksOf(times, 12),
      panels: [panel],
      at: values.lastIndexOf(Math.max(...values.filter((each) => each != null))),
    }),
  ];
}
