// The circuits and their chargers, as a tree in which each can be added, changed, moved and removed.

import { h } from "../dom.js";
import { exact } from "../formats.js";
import { _, ngettext } from "../gettext.js";
import { draw } from "../live.js";
import { ask, badge, button, card, choice, field, numberField } from "../widgets.js";
import { change, form, icon } from "./controls.js";
import { append, edited, faultsUnder, removeEntry, savedAt, setValue, valueAt } from "./draft.js";
import { CHARGER, CIRCUIT, PHASES, wirings } from "./forms/supply.js";
import { sectionOf } from "./outline.js";
import { isWritable, specOf } from "./schema.js";
import { same, WAS } from "./values.js";

const MOST_AT_ONCE = 100;
const ICONS = { circuit: "M8 3h8v18H8zm4 4v10", charger: "M9 3v5m6-5v5M6 8h12v3a6 6 0 0 1-12 0zm6 9v4" };
/** The dotted keys of the entries whose fields are shown. */
const opened = new Set();

/** Each as [key, entry]. */
const entries = (table) => (valueAt([table]) ?? []).map((entry, n) => [[table, n], entry]);
const phasesOf = (entry) => entry.phases ?? PHASES;
const isCircuit = (id) => entries("circuit").some(([, each]) => each.id === id);

/** Whatever names a circuit as its feed, by the key that does. */
const fedBy = (id) =>
  [["circuit", "parent"], ["charger", "circuit"], ["battery", "circuit"]].flatMap(([table, name]) =>
    entries(table).filter(([, each]) => each[name] === id).map(([key]) => [...key, name]));

export function treeCard() {
  // A hand edit may name a circuit that is not there. What it feeds then stands at the top.
  const tops = entries("circuit").filter(([, each]) => !isCircuit(each.parent));
  const strays = entries("charger").filter(([, each]) => !isCircuit(each.circuit));
  return card(_("Circuits and chargers"), null,
    h("p.hint", _("A circuit is a fuse or a breaker, with all that it feeds. Draw them as the cables run.")),
    h("ul.wiring", tops.map((each) => circuit(each, [])), strays.map(charger)));
}

function circuit([key, entry], above) {
  const { id } = entry;
  const below = entries("circuit").filter(([, each]) => each.parent === id && each !== entry && !above.includes(each));
  const isEmpty = fedBy(id).length === 0;
  const facts = [
    typeof entry.limit_a === "number" ? `${exact(entry.limit_a)}\u00a0A` : _("No rating"),
    phasesOf(entry).join(" "),
    !entry.parent && _("Grid connection"),
    entry.meter && _("Metered"),
  ];
  return h("li", { key: key.join(".") },
    node(key, entry, facts, () => [
      form(CIRCUIT, key),
      isWritable() && h("div.row.end",
        entry.parent && !isEmpty && h("span.hint", _("To remove it, first move or remove what it feeds.")),
        button(_("Rename"), () => rename(key), "small"),
        entry.parent && isEmpty && removal(key, entry.parent)),
    ]),
    h("ul.wiring",
      entries("charger").filter(([, each]) => each.circuit === id).map(charger),
      below.map((each) => circuit(each, [...above, entry])),
      isWritable() && h("li.row.adding",
        button(`+ ${_("Chargers")}`, () => addChargers(entry), "small quiet", { name: `add to ${id}`, "aria-label": _("Add chargers to {circuit}", { circuit: id }) }),
        button(`+ ${_("Circuit")}`, () => addCircuit(entry), "small quiet", { "aria-label": _("Add a circuit to {circuit}", { circuit: id }) }),
        h("span.hint", { "aria-hidden": true }, _("on {circuit}", { circuit: id })))));
}

function charger([key, entry]) {
  const maxA = entry.max_a ?? specOf([...key, "max_a"]).default;
  const facts = [
    typeof maxA === "number" && `${maxA}\u00a0A`,
    entry.connector_phases?.map((each) => each.join(" ")).join(" / ") ?? phasesOf(entry).join(" "),
    entry.connectors > 1 && ngettext("{n} connector", "{n} connectors", entry.connectors),
    entry.access === "private" && _("Private"),
  ];
  return h("li", { key: key.join(".") },
    node(key, entry, facts, () => [form(CHARGER, key), isWritable() && h("div.row.end", removal(key, entry.circuit))]));
}

function node(key, entry, facts, editor) {
  const name = key.join(".");
  const hasFault = faultsUnder(key).some((fault) => sectionOf(fault.key) === "circuits");
  if (hasFault) opened.add(name);
  const before = savedAt([key[0]])?.find(({ id }) => id === (entry[WAS] ?? entry.id));
  const flip = () => (opened.delete(name) || opened.add(name), draw());
  return h("div.node", { class: `of-${key[0]}`, role: "group", "aria-label": entry.id },
    h("button.head", { type: "button", "aria-expanded": opened.has(name), onclick: flip },
      icon(ICONS[key[0]]),
      h("b", entry.id),
      h("span.hint", facts.filter(Boolean).join(" · ")),
      hasFault ? badge("bad", _("Check this")) : !same(before, entry) && badge("info", before ? _("Changed") : _("New"))),
    opened.has(name) && h("div.editor.stack", editor()));
}

const removal = (key, feed) =>
  button(_("Remove"), () => change(() => (opened.clear(), removeEntry(key)), `add to ${feed}`), "small danger");

/** Throws if one of `ids` is empty or in use. */
function checkFree(table, ids) {
  if (!ids.every(Boolean)) throw new Error(_("Give it a name."));
  const taken = ids.find((id) => entries(table).some(([, each]) => each.id === id));
  if (taken) throw new Error(_("“{id}” is in use already.", { id: taken }));
}

function rename(key) {
  const before = valueAt([...key, "id"]);
  ask({
    title: `${_("Rename")}: ${before}`,
    verb: _("Rename"),
    body: () => field(_("Name"), "id", { required: true, value: before }),
    submit(values) {
      const id = values.id.trim();
      if (id !== before) checkFree("circuit", [id]);
      for (const each of [[...key, "id"], ...fedBy(before)]) setValue(each, id);
      edited();
    },
  });
}

function addCircuit(feed) {
  ask({
    title: _("Add a circuit to {circuit}", { circuit: feed.id }),
    verb: _("Add"),
    body: () => [
      field(_("Name"), "id", { required: true }, _("Such as level-1, or the label on its breaker.")),
      numberField(`${_("Fuse rating")} (A)`, "limit_a", { required: true, least: 1 }, _("On each phase, as printed on the fuse or breaker.")),
    ],
    submit({ id, limit_a }) {
      checkFree("circuit", [id.trim()]);
      append(["circuit"], { id: id.trim(), parent: feed.id, limit_a, phases: feed.phases && [...feed.phases] });
      edited();
    },
  });
}

/** P09 is followed by P10, and Garage by Garage2. */
function numbered(first, n) {
  const [, stem, digits] = first.match(/^(.*?)(\d*)$/s);
  return n ? stem + String(BigInt(digits || 1) + BigInt(n)).padStart(digits.length, "0") : first;
}

export const freshPassword = () => [...crypto.getRandomValues(new Uint8Array(10))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

function addChargers(feed) {
  const lines = phasesOf(feed);
  const options = wirings().filter(([phases]) => phases.every((each) => lines.includes(each))).map(([, text]) => [text, text]);
  const last = valueAt(["charger"])?.at(-1);
  const whole = (least, most, value) => ({ least, most, value, required: true });
  ask({
    title: _("Add chargers to {circuit}", { circuit: feed.id }),
    verb: _("Add"),
    body: () => [
      field(_("Charger's id"), "id", { required: true, value: last && numbered(last.id ?? "", 1) }),
      numberField(_("How many"), "count", whole(1, MOST_AT_ONCE, 1)),
      h("p.hint", _("The id is the one in the charger's OCPP settings. Further ones are numbered on from it, and each gets a fresh password.")),
      h("div.pair", numberField(_("Maximum (A)"), "max_a", whole(6, 500, 16)), numberField(_("Connectors"), "connectors", whole(1, 32, 1))),
      choice(_("The site's phase on each of its terminals"), "phases", options),
      lines.length > 1 && h("label.check", h("input", { type: "checkbox", name: "rotate" }), _("Each is wired one phase on from the one before")),
    ],
    submit({ id, count, max_a, connectors, phases, rotate }) {
      const ids = Array.from({ length: count }, (_each, n) => numbered(id.trim(), n));
      checkFree("charger", ids);
      for (const [n, each] of ids.entries()) {
        const turned = phases.split(" ").map((phase) => lines[(lines.indexOf(phase) + (rotate ? n : 0)) % lines.length]);
        append(["charger"], { id: each, circuit: feed.id, phases: turned, max_a, connectors: connectors > 1 ? connectors : undefined, password: freshPassword() });
      }
      edited();
    },
  });
}
