// What the screens are made of: cards, tables, fields, the one dialog, and messages.

import { copyFrom, wordedFor } from "../api.js";
import { NUMBER_INPUT, numberIn, writeNumber } from "../numbers.js";
import { h } from "./dom.js";
import { _ } from "./gettext.js";
import { draw, refresh } from "./live.js";

export const card = (title, tools, ...content) =>
  h("section.card.stack", h("header.row.spread", h("h2", title), h("div.row", tools)), content);

export const badge = (tone, text) => h("span.badge", { class: tone }, text);
export const empty = (text) => h("p.empty", text);
export const loading = () => h("p.empty.loading", _("Loading…"));
export const figures = (...pairs) =>
  h("dl.figures", pairs.map((pair) => pair && h("div", h("dt", pair[0]), h("dd", pair[1]))));

export const button = (text, onclick, look = "", props = {}) =>
  h("button", { type: "button", class: look, onclick, ...props }, text);

/** It stays focusable when it has nothing to do, so that paging to the end loses no focus. */
export const step = (text, possible, change, props) =>
  button(text, () => possible && (change(), draw()), "small", { "aria-disabled": !possible, ...props });

export const search = (label, state) =>
  h("input.search", {
    type: "search",
    holds: { value: state.query },
    placeholder: label,
    "aria-label": label,
    oninput: (event) => ((state.query = event.target.value), draw()),
  });

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
export const matches = (state, ...texts) => folded(texts.join("\n")).includes(folded(state.query.trim()));

/** Columns are [heading, cell(row), class]. The first names its row. */
export function table(label, columns, rows, key, footer) {
  const shown = columns.filter(Boolean);
  const line = (cells, props) =>
    h("tr", props, shown.map(([heading, , look], n) =>
      h(n ? "td" : "th", { class: look, scope: !n && "row", "data-label": heading }, cells[n])));
  return h("div.scroll", { tabindex: 0, role: "region", "aria-label": label },
    h("table",
      h("thead", h("tr", shown.map(([heading, , look]) =>
        h("th", { scope: "col", class: look }, heading || h("span.visually-hidden", _("Actions")))))),
      h("tbody", rows.map((row, n) => line(shown.map(([, cell]) => cell(row)), { key: key?.(row) ?? n }))),
      footer && h("tfoot", line(footer, {}))));
}

/** Pages by cursor. `trail` holds the cursors that led here. `loaded` guards against double taps. */
export const pager = (trail, next, loaded) =>
  (trail.length > 0 || next != null) &&
  h("div.row.spread",
    step(_("Newer"), trail.length > 0, () => trail.pop()),
    step(_("Older"), next != null, () => loaded && trail.push(next)));

export const query = (values) =>
  new URLSearchParams(Object.entries(values).filter(([, value]) => value != null));

export const field = (label, name, props = {}, hint = "") =>
  h("label.field", label, h("input", { name, autocomplete: "off", ...props }), hint && h("span.hint", hint));

/** A dialog's `submit` gets its number, or null if it is empty. */
export const numberField = (label, name, { value, least, most, ...props } = {}, hint = "") =>
  field(label, name, { inputmode: "decimal", value: value == null ? null : writeNumber(value), "data-least": least, "data-most": most, ...props }, hint);

/** Options are [value, text]. */
export const choice = (label, name, options, chosen, props) =>
  h("label.field", label, h("select", { name, ...props },
    options.map(([value, text]) => h("option", { key: value, value, selected: value === chosen }, text))));

/** Text that is shown once, with a way to copy it. */
export const copyable = (label, value) =>
  h("div.copyable",
    field(label, null, { value, readonly: true, onfocus: (event) => event.target.select() }),
    button(_("Copy"), ({ currentTarget: pressed }) => copyFrom(pressed.parentNode.querySelector("input"), pressed)));

export const STAY_OPEN = Symbol("stay open");
let asking = null;
let told = null;
let serial = 0;

/**
 * Opens the dialog. `body()` is drawn live. `submit(values)` may throw, which is shown in the form,
 * and may open the next dialog or return STAY_OPEN. Without it, the dialog only informs.
 */
export function ask(options) {
  asking = { ...options, key: ++serial };
  draw();
  const element = document.querySelector("dialog");
  if (!element.open) element.showModal();
  else element.querySelector("input, select, button").focus();
}

export const confirm = (title, text, verb, submit) =>
  ask({ title, body: () => h("p", text), verb, submit, harmful: true });

export const closeDialog = () => document.querySelector("dialog").close();

export function dialog() {
  const own = asking;
  const onclose = (event) => {
    if (event.target.open) return;
    asking?.onclose?.();
    asking = null;
    draw();
  };
  const onsubmit = async (event) => {
    event.preventDefault();
    if (own.busy || !own.submit) return;
    const values = Object.fromEntries(new FormData(event.target));
    Object.assign(own, { busy: true, error: "" });
    told = null; // The last command's outcome must not pass for this one's.
    draw();
    try {
      for (const input of event.target.querySelectorAll(`${NUMBER_INPUT}:enabled`)) values[input.name] = numberIn(input);
      if ((await own.submit(values)) !== STAY_OPEN) {
        await refresh();
        if (asking === own) closeDialog();
      }
    } catch (error) {
      if (asking === own) own.error = wordedFor(event.target, error);
      else tell(error.message, "bad");
    }
    own.busy = false;
    draw();
  };
  return h("dialog", { class: own?.wide && "wide", "aria-labelledby": own && "dialog-title", onclose },
    own && h("form.stack", { key: own.key, onsubmit, oninput: own.oninput },
      h("h2", { id: "dialog-title" }, own.title),
      own.body(),
      h("p.notice.bad", { role: "alert" }, own.error),
      h("div.row.end",
        button(own.submit ? _("Cancel") : _("Close"), closeDialog),
        own.submit && h("button", { class: own.harmful ? "danger" : "primary", "aria-disabled": !!own.busy }, own.verbNow?.() ?? own.verb))));
}

export function tell(text, tone = "good") {
  const own = (told = { text, tone });
  draw();
  setTimeout(() => told === own && ((told = null), draw()), tone === "good" ? 4000 : 10_000);
}

export const toast = () => h("div.toast", { role: "status" }, told && h("p.notice", { class: told.tone }, told.text));

/** For a change that needs no dialog. */
export async function attempt(change) {
  try {
    await change();
  } catch (error) {
    tell(error.message, "bad");
  }
  await refresh();
}
