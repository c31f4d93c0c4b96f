// The Settings screen: every section at a glance, or one of them beside a menu.

import { h } from "../dom.js";
import { _, ngettext } from "../gettext.js";
import { checkPanel } from "../trials/index.js";
import { badge } from "../widgets.js";
import { icon } from "./controls.js";
import { isChanged, savedAt, state, tableOr, useSite, valueAt } from "./draft.js";
import { holdsMore } from "./notices.js";
import { FIELDS, sectionOf, SECTIONS } from "./outline.js";
import { earlierChanges, saveBar } from "./saving.js";
import { section, withSite } from "./sections.js";
import { changedKeys, positioned } from "./values.js";
import { settingWords } from "./words.js";

const said = (...key) => settingWords(key, valueAt(key));
const ifSet = (...key) => valueAt(key) !== undefined && said(...key);
const listed = (...key) => valueAt(key) ?? [];
const listening = (table) => `${FIELDS.get(table).title}: ${said(table, "host")} (${_("Port")} ${said(table, "port")})`;

/** What each section is set to now, in a few words. */
const SUMMARIES = {
  supply: () => [ifSet("site", "name"), ...listed("circuit").map((each, n) => !each.parent && said("circuit", n, "limit_a"))],
  circuits: () => [
    ngettext("{n} circuit", "{n} circuits", listed("circuit").length),
    ngettext("{n} charger", "{n} chargers", listed("charger").length),
  ],
  meters: () => listed("circuit").map(({ id, meter }, n) => meter && `${id}: ${said("circuit", n, "meter", meter.format ? "format" : "source")}`),
  tariff: () => [valueAt(["prices"]) && said("prices", "source"), tableOr(["prices"]).tariff],
  pv: () => [valueAt(["pv"]) && said("pv", "source")],
  batteries: () => listed("battery").map(({ id }) => id),
  planning: () => [said("planner", "objective")],
  billing: () => [listed("billing", "rate").length ? _("The community's own prices") : _("At cost"), valueAt(["billing", "sepa"]) && "SEPA"],
  notifications: () => [
    listed("monitoring", "notify").length > 0 && ngettext("{n} address", "{n} addresses", listed("monitoring", "notify").length),
    valueAt(["monitoring", "watchdog"]) && _("Watchdog"),
  ],
  mail: () => [ifSet("mail", "host")],
  mqtt: () => [valueAt(["mqtt"]) && said("mqtt", "host"), valueAt(["monitoring", "home_assistant"]) && "Home Assistant"],
  access: () => [ifSet("http", "public_url"), listening("http"), listening("ocpp")],
  backups: () => [valueAt(["ledger", "backups_kept"]) === 0 ? _("None is made") : ifSet("ledger", "backup_dir") || _("Beside the ledger")],
};

/** By section: a badge for its faults, or else for its unsaved changes. */
const marks = (...here) => Object.fromEntries([
  ...changedKeys(savedAt([]), valueAt([])).map((key) => [sectionOf(positioned(valueAt([]), key), here), badge("info", _("Changed"))]),
  ...state.faults.map(({ key }) => [sectionOf(key, here), badge("bad", _("Check this"))]),
]);

export const settings = (name) => [Object.hasOwn(SECTIONS, name) ? one(name) : withSite([], all), saveBar()];

function all() {
  const marked = marks();
  const tile = ([name, { title, about }]) => {
    const summary = SUMMARIES[name]().filter(Boolean).join(" · ");
    return h("li.card.topic", icon(SECTIONS[name].icon),
      h("h2", h("a", { href: `#settings/${name}` }, title), " ", marked[name]),
      h("p.hint", about),
      h("p.summary", { class: !summary && "muted" }, summary || _("Not set")));
  };
  return [h("ul.topics", Object.entries(SECTIONS).map(tile)), !isChanged() && checkPanel(), earlierChanges(), holdsMore()];
}

function one(name) {
  const isLoaded = useSite();
  const marked = isLoaded ? marks(name) : {};
  return h("div.with-menu",
    h("ul.menu",
      h("li.back", h("a", { href: "#settings" }, `‹ ${_("All settings")}`)),
      Object.entries(SECTIONS).map(([each, { title }]) =>
        h("li", h("a", { href: `#settings/${each}`, "aria-current": each === name ? "page" : null }, icon(SECTIONS[each].icon), h("span", title), marked[each])))),
    h("div.stack", section(name), isLoaded && holdsMore(name)));
}
