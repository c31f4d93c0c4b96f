// Adopts many chargers at once. What is chosen at the top holds for each ticked charger, unless its
// own row says otherwise.

import { numberIn } from "../../numbers.js";
import { h } from "../dom.js";
import { byId } from "../formats.js";
import { _, ngettext } from "../gettext.js";
import { draw } from "../live.js";
import { circuitOptions, wirings } from "../settings/forms/supply.js";
import { attempt, card, choice, field, matches, numberField, search } from "../widgets.js";
import { saveChargers, wayField } from "./passwords.js";

/** Installers shift the phases from one charger to the next, so that one-phase cars spread out. */
const IN_TURN = ["L1 L2 L3", "L2 L3 L1", "L3 L1 L2"];
const IN_TURN_ALONE = { "3x400+N": ["L1", "L2", "L3"], "3x230": ["L1 L2", "L2 L3", "L3 L1"] };
const SEARCHED_FROM = 6;

/** The choices that protect a fuse begin empty. `rows` holds the ticked chargers' own. */
const untouched = () => ({ query: "", circuit: "", phases: "", way: "own", rows: new Map() });
const batch = { ...untouched(), password: "", busy: false };

export const tickedCount = () => batch.rows.size;

const sets = (target, name) => ({ oninput: (event) => ((target[name] = event.target.value), draw()) });
const listing = (label, name, options, target, props) =>
  choice(label, name, options, null, { holds: { value: target[name] }, ...sets(target, name), ...props });

export function waitingCard(waiting, site, tool) {
  const title = _("Waiting to be adopted");
  for (const id of batch.rows.keys()) if (site.charger?.some((each) => each.id === id)) batch.rows.delete(id);
  if (!waiting.length) {
    return card(title, tool, h("p.muted", h("i.dot.listening"), _("A new charger appears here, ready to adopt, as soon as it tries to connect.")));
  }
  const found = waiting.filter(({ id }) => matches(batch, id));
  const ticked = found.filter(({ id }) => batch.rows.has(id));
  const turns = { three: IN_TURN, one: IN_TURN_ALONE[site.site.network ?? "3x400+N"] };
  const phasesOf = (knock) => batch.rows.get(knock.id).phases ?? inTurn(knock, ticked, site, turns[batch.phases]) ?? batch.phases;
  const tick = (some, on) => {
    for (const { id } of some) on ? batch.rows.set(id, batch.rows.get(id) ?? {}) : batch.rows.delete(id);
    draw();
  };

  async function adoptTicked({ elements }) {
    const shared = { circuit: batch.circuit, max_a: numberIn(elements.max_a), connectors: numberIn(elements.connectors) };
    const starting = elements.start.value === "plug" && { start: "plug" };
    const chargers = ticked.map((knock) => ({
      id: knock.id, ...shared, phases: phasesOf(knock).split(" "), ...starting, password: batch.rows.get(knock.id).password || batch.password,
    }));
    if (await saveChargers(chargers, batch.way)) Object.assign(batch, untouched());
  }
  async function onsubmit(event) {
    event.preventDefault();
    if (batch.busy || !ticked.length) return;
    batch.busy = true;
    await attempt(() => adoptTicked(event.target));
    batch.busy = false;
    draw();
  }

  return card(title, [(waiting.length >= SEARCHED_FROM || batch.query) && search(_("Find a charger"), batch), tool],
    h("form.stack.adoption", { onsubmit },
      h("p.muted", _("Tick the chargers that hang on one circuit, and adopt them together. Then do the next circuit.")),
      sharedFields(turns),
      box(_("Tick all {n}", { n: found.length }), found.length > 0 && ticked.length === found.length, (on) => tick(found, on)),
      h("ul.plain", found.map((knock) => h("li.knock", { key: knock.id },
        box([h("b", knock.id), h("span.hint", [knock.address, ...knock.subprotocols.slice(0, 1)].join(" · "))], ticked.includes(knock), (on) => tick([knock], on)),
        ticked.includes(knock) && ownFields(knock.id, phasesOf(knock))))),
      h("button.primary", { "aria-disabled": batch.busy || !ticked.length }, ngettext("Adopt {n} charger", "Adopt {n} chargers", ticked.length))));
}

/** The turns go on from the charger before the ticked ones on their circuit, so batches make one rotation. */
function inTurn(knock, ticked, site, turns) {
  if (!turns) return undefined;
  const row = byId([...(site.charger ?? []).filter(({ circuit }) => circuit === batch.circuit), ticked[0]]);
  const before = row[row.indexOf(ticked[0]) - 1];
  const first = before ? turns.indexOf(before.phases?.join(" ") ?? IN_TURN[0]) + 1 : 0;
  return turns[(first + ticked.indexOf(knock)) % turns.length];
}

const box = (text, checked, put) =>
  h("label.check", h("input", { type: "checkbox", holds: { checked }, onchange: ({ target }) => put(target.checked) }), text);

const phaseOptions = (...first) => [["", _("Choose…")], ...first, ...wirings().map(([, text]) => [text, text])];

function sharedFields(turns) {
  const rotations = Object.entries(turns).map(([name, each]) => [name, _("In turn: {phases}", { phases: each.join(" · ") })]);
  return h("div.grid",
    listing(_("Circuit"), "circuit", [["", _("Choose…")], ...circuitOptions()], batch, { required: true }),
    listing(_("The site's phase on each of its terminals"), "phases", phaseOptions(...rotations), batch),
    numberField(_("Maximum (A)"), "max_a", { least: 6, most: 500, value: 16, required: true }),
    numberField(_("Connectors"), "connectors", { least: 1, most: 32, value: 1, required: true }),
    choice(_("A session starts"), "start", [["card", _("With a card")], ["plug", _("On plugging in, for the holder")]]),
    wayField(batch),
    batch.way === "own" && field(_("Their password, if they share one"), "password", { autocapitalize: "off", holds: { value: batch.password }, ...sets(batch, "password") }));
}

function ownFields(id, phases) {
  const row = batch.rows.get(id);
  const password = { autocapitalize: "off", required: !batch.password, placeholder: batch.password, holds: { value: row.password ?? "" } };
  return [
    choice(_("Phases"), `phases.${id}`, phaseOptions(), null, { required: true, holds: { value: phases }, ...sets(row, "phases") }),
    batch.way === "own" && field(_("Its password"), `password.${id}`, { ...password, ...sets(row, "password") }),
  ];
}
