// Keys and values in the words of their fields, for defaults, faults and lists of changes.

import { h } from "../dom.js";
import { capital, exact } from "../formats.js";
import { _ } from "../gettext.js";
import { badge } from "../widgets.js";
import { valueAt } from "./draft.js";
import { optionsOf } from "./fields.js";
import { dotted, FIELDS, isEntryStep, sectionOf, SECTIONS } from "./outline.js";
import { specOf } from "./schema.js";
import { isTable, MASK, positioned, same, Unread } from "./values.js";

const NOT_SET = _("Not set");

/** A figure for one period or one hour belongs to the field above it. */
function fieldOf(key) {
  const above = FIELDS.get(dotted(key.slice(0, -1)));
  return above?.codec ? above : FIELDS.get(dotted(key));
}

/** `values` is the table that holds the field. */
export function valueWords(field, value, values = {}) {
  if (value instanceof Unread) return value.text;
  if (value === MASK || field?.kind === "secret") return _("Set");
  if (typeof value === "boolean") return value ? _("Yes") : _("No");
  const option = field?.options && optionsOf(field, values).find(([each]) => same(each, value));
  if (option) return option[1];
  if (isTable(value)) {
    const part = ([name, inner]) => {
      const own = field?.fields?.find((each) => each.name === name);
      return `${own?.title ?? (own?.label || name)}: ${valueWords(field?.fields ? own : field, inner, value)}`;
    };
    return Object.entries(value).filter(([, inner]) => inner !== undefined).map(part).join(" · ") || _("Yes");
  }
  if (Array.isArray(value)) return value.map((each) => valueWords(field, each, values)).join(value.some(isTable) ? "\n" : ", ");
  const figure = field?.codec?.write(value) ?? (typeof value === "number" ? exact(value) : value);
  return field?.unit ? `${figure}\u00a0${field.unit}` : figure;
}

/** As in "Meters › main › Address". */
export function placeWords(key) {
  const parts = key.map((step, n) => {
    const field = FIELDS.get(dotted(key.slice(0, n + 1)));
    if (isEntryStep(key, n)) return typeof step === "string" ? step : valueAt([...key.slice(0, n + 1), "id"]) || `${field?.label ?? ""} ${step + 1}`;
    if (!field) return step;
    return field.title ?? ((n === key.length - 1 || !field.fields) && field.label);
  });
  return [SECTIONS[sectionOf(key)]?.title, ...parts].filter(Boolean).join(" › ") || _("Site file");
}

// The daemon names keys, and the reader knows their labels.

export const inWords = (sentence) =>
  sentence.replace(/\b[a-z]+(\.[\w-]+)+/g, (name) => (fieldOf(name.split(".")) ? _("“{label}”", { label: placeWords(name.split(".")) }) : name));

export const faultWords = ({ key, message }) =>
  capital(message.replace(/\b[a-z]+(_[a-z]+)+\b/g, (name) => {
    const label = FIELDS.get(dotted([...key.slice(0, -1), name]))?.label;
    return label ? _("“{label}”", { label }) : name;
  }));

/** A key's value, or what holds without one. */
export function settingWords(key, value) {
  const place = positioned(valueAt([]), key);
  const field = fieldOf(key);
  const shown = value ?? specOf(place).default;
  return shown == null || shown.length === 0 ? field?.none ?? NOT_SET : valueWords(field, shown, valueAt(place.slice(0, -1)));
}

/** Changes are {key, before, after}. */
export const changeList = (changes) =>
  h("ul.plain.changes", changes.map(({ key, before, after }) => {
    const [was, is] = [before, after].map((value) => settingWords(key, value));
    const line = (words, mark) => h("li", h("b", placeWords(key)), mark, h("p", words));
    if (before === MASK && after === MASK) return line(null, badge("info", _("Replaced")));
    if (was === NOT_SET) return line(is, badge("good", _("Added")));
    if (is === NOT_SET) return line(h("del", was), badge("bad", _("Removed")));
    return line([h("del", was), " → ", is]);
  }));
