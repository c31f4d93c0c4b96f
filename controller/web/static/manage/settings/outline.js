// The sections of the settings, and every field by its key.

import { _ } from "../gettext.js";
import { valueAt } from "./draft.js";
import { flattened, list, table, text } from "./fields.js";
import { BILLING, SEPA } from "./forms/billing.js";
import { BATTERIES, GUARD, PLANNER, PV, QUESTIONS } from "./forms/energy.js";
import { BACKUPS, INTEGRATIONS, MAIL, MQTT, NOTIFY, OCPP, PAGES, PUSH, WATCHDOG } from "./forms/links.js";
import { CIRCUIT_METER } from "./forms/meter.js";
import { BUILDING, CHARGER, CIRCUIT, CONTRACTED, FUSE, SUPPLY } from "./forms/supply.js";
import { PRICES } from "./forms/tariff.js";

const section = (title, about, keys, icon) => ({ title, about, keys: keys.split(" "), icon });

/** A key belongs to the section that names most of its start. */
export const SECTIONS = {
  supply: section(_("Building and supply"), _("The network, the main fuse and the contracted power."), "site", "M5 21V4h10v17m0-12h4v12M3 21h18M9 8h2m-2 4h2m-2 4h2"),
  circuits: section(_("Circuits and chargers"), _("Each fuse, and the chargers that it feeds."), "circuit charger", "M9 3h6v5H9zm3 5v4m-6 4v-4h12v4M3 16h6v5H3zm12 0h6v5h-6z"),
  meters: section(_("Meters"), _("With a meter, cars get all that the building is not using."), "circuit.meter circuit.ride_through_s", "M5 19a9 9 0 1 1 14 0zm7-5 4-5"),
  tariff: section(_("Tariff"), _("What a kWh costs, and when."), "prices series signals", "M3 12V4h8l10 10-7 7zm5-3h.01"),
  pv: section(_("Solar panels"), _("Their forecast and their meter."), "pv community", "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8zm0-5v2m0 14v2M3 12h2m14 0h2M6 6l1 1m10 10 1 1M6 18l1-1M17 7l1-1"),
  batteries: section(_("Batteries"), _("Stationary batteries that fairamp controls."), "battery", "M3 8h15v9H3zm18 3v3M7 11v3m4-3v3"),
  planning: section(_("Planning"), _("What plans aim for, and what they assume."), "planner questions guard", "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zm0 4v5l3 2"),
  billing: section(_("Billing"), _("Fees, the community's prices, and direct debits."), "billing resident", "M3 6h18v12H3zm0 4h18M7 14h3"),
  notifications: section(_("Notifications"), _("Who hears of alarms, and who watches fairamp."), "monitoring", "M4 17h16l-2-3v-4a6 6 0 0 0-12 0v4zm6 3h4"),
  mail: section(_("E-mail and messages"), _("How statements and messages reach residents."), "mail push", "M3 6h18v12H3zm0 1 9 6 9-6"),
  mqtt: section(_("MQTT and integrations"), _("The broker, Home Assistant and Prometheus."),
    "mqtt monitoring.home_assistant monitoring.discovery_prefix monitoring.metrics_token", "M4 8h15l-3-3m4 11H5l3 3"),
  access: section(_("Addresses"), _("Where people and chargers reach fairamp."), "http ocpp", "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM3 12h18m-9-9c-5 5-5 13 0 18 5-5 5-13 0-18"),
  backups: section(_("Backups"), _("Copies of the ledger, and how to bring one back."), "ledger", "M3 4h18v5H3zm2 5v11h14V9m-9 4h4"),
};

const plain = (name, ...fields) => table(name, "", "", { fields: fields.flat() });

/** By dotted key. Where two fields share a key, the first names it. */
export const FIELDS = new Map(flattened([
  plain("site", BUILDING, SUPPLY),
  list("circuit", _("Circuits"), "", { fields: [text("id", _("Name")), ...CIRCUIT, ...CIRCUIT_METER] }),
  list("charger", _("Chargers"), "", { fields: CHARGER }),
  plain("prices", PRICES),
  PV,
  BATTERIES,
  plain("planner", PLANNER),
  plain("questions", QUESTIONS),
  plain("guard", GUARD),
  plain("billing", BILLING, SEPA),
  plain("monitoring", NOTIFY, WATCHDOG, INTEGRATIONS),
  MAIL,
  plain("push", PUSH),
  MQTT,
  { ...plain("http", PAGES), title: _("Pages") },
  { ...plain("ocpp", OCPP), title: _("Chargers") },
  plain("ledger", BACKUPS),
]).reverse());

const WITH_IDS = ["circuit", "charger", "battery", "resident"];
export const isEntryStep = (key, n) => typeof key[n] === "number" || (n === 1 && WITH_IDS.includes(key[0]));

/** Without the steps that name entries. */
export const dotted = (key) => key.filter((_step, n) => !isEntryStep(key, n)).join(".");

/** By section: whether it also shows a key that belongs to another. */
const BORROWS = {
  supply: ([table, n, name]) => table === "circuit" && FUSE.some((field) => field.name === name) && !valueAt([table, n, "parent"]),
  tariff: ([table, name]) => table === "site" && name === CONTRACTED.name,
};

/** The name of the section that a key belongs to, if any. One of those `here` is preferred. */
export function sectionOf(key, here = []) {
  const borrower = here.find((name) => BORROWS[name]?.(key));
  if (borrower) return borrower;
  for (let steps = dotted(key).split("."); steps.length; steps.pop()) {
    const name = Object.keys(SECTIONS).find((each) => SECTIONS[each].keys.includes(steps.join(".")));
    if (name) return name;
  }
}

/** The start of a key that no field stands for, or undefined if one does. */
export function unlisted(key) {
  const steps = dotted(key).split(".");
  for (let length = 1; length <= steps.length; length++) {
    const start = steps.slice(0, length).join(".");
    if (!FIELDS.has(start)) return start;
    if (!FIELDS.get(start).fields) return undefined;
  }
}
