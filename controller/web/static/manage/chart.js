// Charts over equal steps, in SVG. Shapes stretch with the page; labels are HTML, so they do not.

import { h } from "./dom.js";
import { number } from "./formats.js";
import { _ } from "./gettext.js";
import { draw } from "./live.js";

const pointed = new Map();

/**
 * `steps` are the names of the steps, and `ticks` are [position, label]. Each panel has a `unit`
 * and `series` of {name, values, shape: "bars" | "area" | "line" | "limit" | "band", colour, format}.
 * A band stands on the values of its `floor`.
 * The legend shows the values at the step that is pointed at, or else at `at`.
 */
export function chart({ id, label, steps, ticks, panels, at, now }) {
  const count = steps.length;
  const shown = Math.max(0, Math.min(pointed.get(id) ?? at, count - 1));
  const point = (index) => {
    if (index === pointed.get(id)) return;
    pointed.set(id, index);
    draw();
  };
  const onpointermove = (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    point(Math.floor(((event.clientX - box.left) / box.width) * count));
  };
  const onkeydown = (event) => {
    const to = { ArrowLeft: shown - 1, ArrowRight: shown + 1, Home: 0, End: count - 1 }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    point(to);
  };
  const series = panels.flatMap((panel) => panel.series);
  const told = (each) => (each.values[shown] == null ? "–" : each.format(each.values[shown]));
  const slider = {
    role: "slider",
    tabindex: 0,
    "aria-label": label,
    "aria-valuemin": 0,
    "aria-valuemax": count - 1,
    "aria-valuenow": shown,
    "aria-valuetext": [steps[shown], ...series.map((each) => `${each.name} ${told(each)}`)].join(", "),
    onpointermove,
    onpointerdown: onpointermove,
    onpointerleave: (event) => event.pointerType === "mouse" && point(undefined),
    onkeydown,
  };
  return h("figure.chart",
    h("figcaption.legend",
      h("span.when", steps[shown]),
      series.map((each) =>
        h("span", h("i.swatch", { class: `${each.colour} ${each.shape}` }), each.name, h("b", told(each))))),
    h("div.plots", slider,
      h("div.cursor", { vars: { at: shown / count, width: 1 / count } }),
      panels.map(panel),
      now >= 0 && now <= count && h("div.now", { class: now / count < 0.1 && "early", vars: { at: now / count } }, h("span", _("Now")))),
    h("div.ticks", { "aria-hidden": true },
      ticks.map(([position, text]) => h("span", { vars: { at: position / count } }, text))));
}

function panel({ unit, series, low }) {
  const values = series.flatMap((each) => (each.floor ? [] : each.values)).filter((value) => value != null);
  const bottom = Math.min(0, ...values);
  const { levels, places } = scale(bottom, Math.max(0, ...values), low ? 3 : 4);
  const top = levels.at(-1);
  const y = (value) => Math.round(((top - value) / (top - bottom)) * 1000) / 10;
  const count = series[0].values.length;
  return h("div.plot", { class: low && "low" },
    h("span.unit", unit),
    levels.map((level) => h("span.level", { vars: { at: y(level) / 100 } }, number(level, places))),
    h("svg", { viewBox: `0 0 ${count} 100`, preserveAspectRatio: "none", "aria-hidden": true },
      h("path.rule", { d: levels.map((level) => `M0 ${y(level)}H${count}`).join("") }),
      series.map((each) => h("path", { class: `${each.colour} ${each.shape}`, d: outline(each, y) }))));
}

/** Round levels, up to the first one that no value exceeds. */
function scale(least, most, parts) {
  const rough = (most - least || parts) / parts;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const first = Math.ceil(least / step);
  const length = Math.max(Math.ceil(most / step) - first, 1) + 1;
  const places = Math.min(3, Math.max(0, -Math.floor(Math.log10(step))));
  return { levels: Array.from({ length }, (_, n) => (first + n) * step), places };
}

function outline({ values, shape, floor }, y) {
  const gap = values.length > 40 ? 0.1 : 0.18;
  return values.map((value, n) => {
    if (value == null) return "";
    if (shape === "band") return `M${n} ${y(Math.max(0, floor[n]))}V${y(floor[n] + value)}H${n + 1}V${y(Math.max(0, floor[n]))}Z`;
    if (shape === "bars") return `M${n + gap} ${y(0)}V${y(value)}H${n + 1 - gap}V${y(0)}Z`;
    const [begins, ends] = [values[n - 1] == null, values[n + 1] == null];
    const opening = begins ? `M${n} ${y(shape === "area" ? 0 : value)}` : "";
    return `${opening}V${y(value)}H${n + 1}${ends && shape === "area" ? `V${y(0)}Z` : ""}`;
  }).join("");
}
