// The cards of each section. The Settings screen shows them, and so does the first run's guide.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { trouble } from "../live.js";
import { backupPlaceTrial, backupsPanel, brokerTrial, meterTrial, notificationTrial, pricesTrial, pvTrial } from "../trials/index.js";
import { card, loading } from "../widgets.js";
import { form } from "./controls.js";
import { draftPatch, useSite, valueAt } from "./draft.js";
import { BILLING, SEPA } from "./forms/billing.js";
import { BATTERIES, GUARD, PLANNER, PV, QUESTIONS } from "./forms/energy.js";
import { BACKUPS, INTEGRATIONS, MAIL, MQTT, NOTIFY, OCPP, PAGES, PUSH, WATCHDOG } from "./forms/links.js";
import { CIRCUIT_METER } from "./forms/meter.js";
import { BUILDING, CONTRACTED, FUSE, SUPPLY } from "./forms/supply.js";
import { PRICES } from "./forms/tariff.js";
import { mailTest } from "./mail-test.js";
import { notices } from "./notices.js";
import { treeCard } from "./tree.js";

export { SECTIONS } from "./outline.js";

const formCard = (title, fields, above, ...more) => card(title, null, form([fields].flat(), above), more);
const circuits = () => valueAt(["circuit"]) ?? [];

const CARDS = {
  supply: () => [
    formCard(_("Building"), BUILDING, ["site"]),
    formCard(_("Supply"), SUPPLY, ["site"]),
    circuits().map((each, n) => !each.parent && formCard(_("Main fuse"), FUSE, ["circuit", n])),
  ],
  circuits: treeCard,
  meters: () => circuits().map((each, n) =>
    formCard(each.parent ? each.id : `${each.id} · ${_("Grid connection")}`, CIRCUIT_METER, ["circuit", n],
      each.meter && meterTrial(draftPatch(), each.id))),
  tariff: () => [
    formCard(_("Tariff"), PRICES, ["prices"], pricesTrial(draftPatch())),
    formCard(_("Power"), CONTRACTED, ["site"]),
  ],
  pv: () => formCard(_("Solar panels"), PV, [],
    valueAt(["pv", "meter"]) && meterTrial(draftPatch(), null),
    valueAt(["pv", "source"]) && pvTrial(draftPatch())),
  batteries: () => formCard(_("Batteries"), BATTERIES, []),
  planning: () => [
    formCard(_("Plans"), PLANNER, ["planner"]),
    formCard(_("Questions to residents"), QUESTIONS, ["questions"]),
    formCard(_("Pauses"), GUARD, ["guard"]),
  ],
  billing: () => [formCard(_("What residents pay"), BILLING, ["billing"]), formCard(_("Bank account"), SEPA, ["billing"])],
  notifications: () => [
    formCard(_("Alarms"), NOTIFY, ["monitoring"], notificationTrial(draftPatch())),
    formCard(_("Watchdog"), WATCHDOG, ["monitoring"]),
  ],
  mail: () => [formCard(_("E-mail"), MAIL, [], mailTest()), formCard(_("Messages"), PUSH, ["push"])],
  mqtt: () => [
    formCard("MQTT", MQTT, [], valueAt(["mqtt"]) && brokerTrial(draftPatch())),
    formCard(_("Integrations"), INTEGRATIONS, ["monitoring"]),
  ],
  access: () => [formCard(_("Pages"), PAGES, ["http"]), formCard(_("Chargers"), OCPP, ["ocpp"])],
  backups: () => [formCard(_("Where and how many"), BACKUPS, ["ledger"], backupPlaceTrial(draftPatch())), backupsPanel()],
};

/** A hand edit may give a key a shape that no field can show. */
function unlessMisshapen(content) {
  try {
    return content();
  } catch (error) {
    console.warn(error);
    return h("p.notice.warn", _("These settings cannot be shown. Look for a mistake in the site file, with “fairamp check”."));
  }
}

/** `content()` below the notices, once the site file is loaded. If it cannot be, the frame says why. */
export const withSite = (names, content) =>
  useSite() ? h("div.stack.settings", { key: names.join() }, notices(names), unlessMisshapen(content)) : !trouble() && loading();

/** One section or several. */
export const section = (...names) => withSite(names, () => names.map((name) => CARDS[name]()));
