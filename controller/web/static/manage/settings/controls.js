// Draws fields, and writes what is entered into the draft.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { badge, button } from "../widgets.js";
import { append, edited, faultsUnder, removeEntry, savedAt, setValue, state, tableOr, valueAt } from "./draft.js";
import { applies, isAside, optionsOf, putAside, readField, takeBack, titleOf } from "./fields.js";
import { isLocked, isWritable, specOf } from "./schema.js";
import { isTable, MASK, same, Unread } from "./values.js";
import { faultWords, valueWords } from "./words.js";

const HOURS = [...Array(24).keys()];
const defaultOf = (field, key) => (field.virtual || field.noDefault ? undefined : specOf(key).default ?? undefined);
const idOf = (key) => encodeURIComponent(key.join("."));

export const icon = (path) => h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, h("path", { d: path }));

/** The `fields` of the table at `above`. */
export function form(fields, above) {
  const shown = fields.filter((field) => applies(field, tableOr(above)));
  const rare = shown.filter((field) => field.rare);
  const grid = (some) =>
    h("div.fields", some.map((field) => CONTROLS[field.kind](field, [...above, field.name], fields)));
  const hasFault = rare.some((field) => faultsUnder([...above, field.name]).length);
  return [
    grid(shown.filter((field) => !field.rare)),
    rare.length > 0 && h("details.more", { holds: hasFault && { open: true } }, h("summary", _("More options")), grid(rare)),
  ];
}

/** An edit that redraws. The focus stays, even if its control is made anew, or goes to the first whose name starts with `focus`. */
export function change(edit, focus = document.activeElement.name) {
  edit();
  edited();
  const named = (match) => document.querySelector(`[name${match}"${CSS.escape(focus)}"]:enabled`);
  if (focus) (named("=") ?? named("^="))?.focus();
}

/** After `edit`, the table loses the keys that no longer apply, and regains those that do again. */
function choose(siblings, above, edit) {
  const applying = () => siblings.filter((field) => !field.virtual && applies(field, tableOr(above)));
  const before = applying();
  change(() => {
    edit();
    const [values, after] = [tableOr(above), applying()];
    for (const field of before) if (!after.includes(field)) putAside(values, field);
    for (const field of after) if (!before.includes(field) && isAside(values, field)) values[field.name] = takeBack(values, field);
    state.faults = state.faults.filter(({ key }) => !same(key.slice(0, above.length), above));
  });
}

/** Choosing the default again adds no key to the file. */
const pick = (field, key, value) =>
  setValue(key, savedAt(key) === undefined && same(value, defaultOf(field, key)) ? undefined : value);

/** The help and the faults of a control, which names them by `describing`. */
function notes(field, key, faults = faultsUnder(key)) {
  const usual = defaultOf(field, key);
  const isInSight = ["choice", "toggle", "checks"].includes(field.kind) && same(valueAt(key) ?? usual, usual);
  const hint = [
    field.help,
    usual != null && usual.length !== 0 && !isInSight && _("Default: {value}.", { value: valueWords(field, usual, tableOr(key.slice(0, -1))) }),
    isWritable() && isLocked(key) && _("It can be changed only in the site file."),
  ];
  return h("div.notes", { id: `${idOf(key)}-notes` },
    faults.map(faultLine),
    h("p.hint", hint.filter(Boolean).join(" ")));
}

const faultLine = (fault) => h("p.fault", faultWords(fault));
const ownFaults = (key) => state.faults.filter((fault) => same(fault.key, key));

const describing = (key, described = key) => ({
  name: key.join("."),
  disabled: isLocked(described),
  "aria-describedby": `${idOf(described)}-notes`,
  "aria-invalid": faultsUnder(key).length + ownFaults(described).length > 0,
});

const labelled = (field, key, control, ...more) =>
  h("div.field", { key: `${field.kind} ${field.name}`, class: field.wide && "wide" },
    h("label.field", titleOf(field), control), more, notes(field, key));

const grouped = (field, key, faults, ...content) =>
  h("fieldset.field.wide", { key: field.name }, h("legend", titleOf(field)), content, notes(field, key, faults));

const TYPING = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

function input(field, value, put, props) {
  const { codec } = field;
  const text = value instanceof Unread ? value.text : value === undefined ? "" : codec.write(value);
  const oninput = ({ target }) => (put(readField(field, target.value)), edited());
  return h("input", { ...TYPING, inputmode: codec.inputmode, holds: { value: text }, oninput, ...props });
}

function typed(field, key) {
  const usual = defaultOf(field, key);
  const placeholder = usual == null ? field.example : field.codec.write(usual);
  const suggestions = field.suggestions?.();
  const list = suggestions && `${idOf(key)}-list`;
  return labelled(field, key,
    input(field, valueAt(key), (value) => setValue(key, value), { ...describing(key), type: field.type, placeholder, list }),
    !isLocked(key) && field.offers?.((value) => change(() => setValue(key, value))),
    list && h("datalist", { id: list }, suggestions.map((value) => h("option", { value }))));
}

function secret(field, key) {
  const [value, above] = [valueAt(key), key.slice(0, -1)];
  const isKept = value === MASK || isTable(value);
  const put = (text) => {
    if (isKept) putAside(tableOr(above), field);
    setValue(key, text ?? takeBack(tableOr(above), field));
  };
  const placeholder = isKept ? _("Type here to replace it") : field.example;
  return labelled(field, key,
    input(field, isKept ? undefined : value, put, { ...describing(key), placeholder }),
    h("div.row",
      isKept ? badge("good", _("Stored")) : value ? badge("info", _("Not saved yet")) : badge("", _("Not set")),
      isKept && !isLocked(key) && button(_("Remove"), () => change(() => setValue(key, undefined), key.join(".")), "small quiet",
        { "aria-label": `${_("Remove")}: ${field.label}` })));
}

function select(options, chosen, put, props) {
  const code = (value) => [value].flat().join(" ");
  const onchange = ({ target }) => put(options[target.selectedIndex][0]);
  return h("select", { holds: { value: code(chosen) }, onchange, ...props },
    options.map(([value, text]) => h("option", { key: code(value), value: code(value) }, text)));
}

function choice(field, key, siblings) {
  const above = key.slice(0, -1);
  const chosen = (field.get ? field.get(tableOr(above)) : valueAt(key)) ?? defaultOf(field, key);
  const options = [...optionsOf(field, tableOr(above))];
  if (field.none) options.unshift([undefined, field.none]);
  if (!options.some(([value]) => same(value, chosen))) options.unshift([chosen, chosen === undefined ? _("Choose…") : [chosen].flat().join(" ")]);
  const put = (value) => choose(siblings, above, () => {
    if (!field.set) return pick(field, key, value);
    if (!valueAt(above)) setValue(above, {});
    field.set(valueAt(above), value);
  });
  return labelled(field, key, select(options, chosen, put, describing(key)));
}

const box = (text, checked, put, props) =>
  h("label.check", h("input", { type: "checkbox", holds: { checked }, onchange: ({ target }) => put(target.checked), ...props }), text);

const toggle = (field, key, siblings) =>
  h("div.field.wide", { key: field.name },
    box(field.label, valueAt(key) ?? defaultOf(field, key) ?? field.assumed?.(tableOr(key.slice(0, -1))) ?? false,
      (on) => choose(siblings, key.slice(0, -1), () => pick(field, key, on)), describing(key)),
    notes(field, key));

function checks(field, key) {
  const options = optionsOf(field, tableOr(key.slice(0, -1)));
  const [all, given] = [options.map(([value]) => value), valueAt(key) ?? specOf(key).default ?? []];
  const chosen = given === true ? all : given || [];
  const put = (value, on) => change(() => pick(field, key, all.filter((each) => (each === value ? on : chosen.includes(each)))));
  return grouped(field, key, faultsUnder(key), h("div.boxes", { class: field.long && "long" },
    options.map(([value, text]) => box(text, chosen.includes(value), (on) => put(value, on), describing([...key, value], key)))));
}

function byPeriod(field, key) {
  const value = valueAt(key);
  const periods = field.periods(value);
  if (!isTable(value) && (field.single || !periods.length)) return typed(field, key);
  // A figure for a period that is gone stays in sight, so that it can be emptied.
  const figures = isTable(value) ? value : Object.fromEntries(periods.map((name) => [name, value]));
  const names = [...new Set([...periods, ...Object.keys(figures)])];
  const put = (name, figure) => {
    const kept = Object.entries({ ...figures, [name]: figure }).filter(([, each]) => each !== undefined);
    setValue(key, kept.length ? Object.fromEntries(kept) : undefined);
  };
  const first = Object.values(figures)[0];
  return grouped(field, key, faultsUnder(key), h("div.periods",
    names.map((name) => h("label.field", { key: name }, name,
      input(field, figures[name], (figure) => put(name, figure), describing([...key, name], key)))),
    isTable(value) && !isLocked(key) && button(_("Same for all"), () => change(() => setValue(key, first), key.join(".")), "small quiet")));
}

function byHour(field, key) {
  const value = valueAt(key);
  const put = (rows, focus) => change(() => setValue(key, rows.length > 1 ? Object.fromEntries(rows) : rows[0][1]), focus);
  // A list has a figure for each hour from midnight.
  const rows = isTable(value) ? Object.entries(value).map(([hour, figure]) => [Number(hour), figure])
    : [value].flat().map((figure, hour) => [hour, figure]).filter(([hour, figure]) => !hour || figure !== value[hour - 1]);
  const free = HOURS.filter((hour) => !rows.some(([taken]) => taken === hour));
  const next = free.find((hour) => hour > rows.at(-1)[0] + 6) ?? free.at(-1);
  const add = (text) => !isLocked(key) && next !== undefined &&
    button(text, () => put([...rows.map(([hour, figure]) => [hour, figure ?? 0]), [next, rows.at(-1)[1] ?? 0]], `${key.join(".")}.${next}`), "small quiet");
  if (rows.length < 2) {
    return labelled(field, key, input(field, rows[0]?.[1], (figure) => setValue(key, figure), { ...describing(key), placeholder: "0" }),
      h("div.row", add(_("Vary it by the hour"))));
  }
  const clock = (hour) => `${String(hour).padStart(2, "0")}:00`;
  const others = (hour) => rows.filter(([each]) => each !== hour);
  return grouped(field, key, faultsUnder(key),
    rows.map(([hour, figure]) => h("div.row.hour", { key: hour },
      select(HOURS.filter((each) => each === hour || free.includes(each)).map((each) => [each, _("From {time}", { time: clock(each) })]), hour,
        (to) => put([...others(hour), [to, figure]], `${key.join(".")}.from.${to}`), { ...describing([...key, "from", hour], key), "aria-label": _("Hour") }),
      input(field, figure, (typed) => setValue(key, Object.fromEntries([...others(hour), [hour, typed ?? field.codec.read("")]])),
        { ...describing([...key, hour], key), "aria-label": _("From {time}", { time: clock(hour) }) }),
      !isLocked(key) && button(_("Remove"), () => put(others(hour), key.join(".")), "small quiet"))),
    h("div.row", add(_("Add an hour"))));
}

function table(field, key, siblings) {
  const above = key.slice(0, -1);
  const isOn = !field.label || valueAt(key) !== undefined;
  const put = (on) => choose(siblings, above, () => {
    if (!on) putAside(tableOr(above), field);
    setValue(key, on ? takeBack(tableOr(above), field) ?? field.fresh?.() ?? {} : undefined);
  });
  return h("div.field.wide", { key: field.name, role: field.label && "group", "aria-label": field.label },
    field.label && box(field.label, isOn, put, { ...describing(key), "aria-invalid": ownFaults(key).length > 0 }),
    (field.label || field.help || ownFaults(key).length > 0) && notes(field, key, ownFaults(key)),
    isOn && h("div.stack", { class: field.label && above.length > 0 && "nested" }, form(field.fields, key)));
}

function list(field, key) {
  const entries = valueAt(key) ?? [];
  const adding = `${key.join(".")}+`;
  const entry = (place) => (field.each ? choice({ ...field.each, label: field.each.label(place.at(-1) + 1) }, place, []) : form(field.fields, place));
  return h("fieldset.field.wide", { key: field.name },
    h("legend", field.label),
    notes(field, key, ownFaults(key)),
    entries.map((_entry, n) => h("div.entry.stack", { key: n, role: "group", "aria-label": `${field.label} ${n + 1}` },
      !field.each && ownFaults([...key, n]).map(faultLine),
      entry([...key, n]),
      !isLocked(key) && h("div.row.end", button(_("Remove"), () => change(() => removeEntry([...key, n]), adding), "small danger")))),
    !isLocked(key) && h("div.row",
      button(field.add, () => change(() => append(key, field.fresh(tableOr(key.slice(0, -1)))), `${key.join(".")}.${entries.length}`), "small", { name: adding })));
}

const CONTROLS = { input: typed, secret, choice, toggle, checks, byPeriod, byHour, table, list };
