// The building, its supply, and what a circuit and a charger have.

import { _, page } from "../../gettext.js";
import { WIRINGS } from "../../labels.js";
import { valueAt } from "../draft.js";
import { byHour, byPeriod, choice, list, number, secret, signed, text, toggle } from "../fields.js";
import { powerPeriods } from "./tariff.js";

export const PHASES = ["L1", "L2", "L3"];
const hasNeutral = () => valueAt(["site", "network"]) !== "3x230";
const spelt = (wirings) => wirings.map((each) => [each.split(" "), each]);

/** Every order of phases that the network allows. */
export const wirings = () => spelt(WIRINGS.filter((each) => hasNeutral() || each.includes(" ")));
export const circuitOptions = () => (valueAt(["circuit"]) ?? []).map(({ id }) => [id, id]);

export const BUILDING = [
  text("name", _("Name"), _("The garage's name on pages and statements.")),
  choice("language", _("Language"), _("For pages, statements and notifications, unless the reader chooses another."), { options: Object.entries(page.languages) }),
  text("timezone", _("Time zone"), _("Tariff periods and departures follow this clock."), { suggestions: () => Intl.supportedValuesOf("timeZone") }),
  text("currency", _("Currency"), _("The three-letter code that pages and statements show.")),
];

export const CONTRACTED = byPeriod("contracted_kw", _("Contracted power"),
  _("As on the electricity bill. The site's import stays below it in every quarter-hour. Leave it empty if there is no such limit."),
  { unit: "kW", periods: powerPeriods });

export const SUPPLY = [
  choice("network", _("Network"), _("Without a neutral, a one-phase car loads two lines."), {
    options: [["3x400+N", _("With neutral (230/400 V)")], ["3x230", _("Without neutral (3×230 V)")]],
  }),
  number("voltage_v", _("Voltage"), _("The voltage that a one-phase car sees."), { unit: "V" }),
  CONTRACTED,
  number("export_limit_kw", _("Export limit"), _("Batteries and cars never take the site's export past this. Solar panels are not curtailed."), { unit: "kW", rare: true }),
];

export const FUSE = [
  number("limit_a", _("Fuse rating"), _("On each phase, as printed on the fuse or breaker."), { unit: "A" }),
  choice("phases", _("Phases"), _("The site's phases that this circuit carries."), {
    options: () => wirings().filter(([phases]) => phases.length < 3 || phases.join() === PHASES.join()),
  }),
  byHour("reserve_a", _("Reserve for other loads"),
    _("The most that everything but the chargers draws on a phase. Without a meter reading, the fuse is safe only while this holds. Empty means 0 A, which suits a fuse that feeds only chargers."), { unit: "A" }),
  number("max_imbalance_a", _("Most imbalance"), _("The most that one-phase cars together may draw on one phase, if the grid operator sets a limit."), { unit: "A", rare: true }),
];

/** A circuit cannot be fed by itself, or by one that it feeds. */
function feeders(circuit) {
  const below = new Set([circuit.id]);
  for (const id of below) for (const each of valueAt(["circuit"])) if (each.parent === id) below.add(each.id);
  return circuitOptions().filter(([id]) => !below.has(id));
}

export const CIRCUIT = [
  choice("parent", _("Fed by"), _("Choose another to move this circuit, with all that it feeds."), { options: feeders, when: (circuit) => "parent" in circuit }),
  ...FUSE,
];

export const CHARGER = [
  text("id", _("Charger's id"), _("As in the charger's OCPP settings. Under another id, it counts as another charger.")),
  choice("circuit", _("Circuit"), _("The fuse that feeds it. Choose another to move it."), { options: circuitOptions }),
  choice("phases", _("Phases"), _("The site's phase on each of its terminals, in order. A wrong order overloads another phase than fairamp expects."), { options: wirings }),
  number("max_a", _("Maximum"), _("The most that each connector may draw on a phase."), { unit: "A" }),
  number("connectors", _("Connectors"), _("How many cars it can charge at once.")),
  choice("start", _("A session starts"), _("Give the space its holder under Residents."), {
    options: [["card", _("With a card")], ["plug", _("On plugging in, for the holder")]],
  }),
  choice("access", _("Cards that work here"), _("A private space refuses other residents' cards."), {
    options: [["shared", _("Every resident's")], ["private", _("Only the holder's")]],
  }),
  choice("brand", _("Make"), _("fairamp allows for the known habits of each make."), {
    options: [...page.brands, ["generic", _("Assume nothing about it")]],
    none: _("Recognise it when it connects"),
  }),
  secret("password", _("Password"), _("Enter the same in the charger's OCPP settings, with its id as the user.")),
  number("station_limit_a", _("Limit for all connectors together"), _("For a charger whose connectors share one supply."), { unit: "A", rare: true }),
  signed("priority", _("Priority"), _("A session with a higher figure is served in full first."), { rare: true }),
  number("max_discharge_a", _("Most that a car may give back"), _("Only for a two-way charger: 6 or more."), { unit: "A", rare: true }),
  choice("security_profile", _("Least security"), _("The last two need TLS, which is set up in the site file."), {
    options: [[1, _("Password")], [2, _("Password over TLS")], [3, _("Client certificate")]],
    rare: true,
  }),
  toggle("switches_phases", _("It can switch between one and three phases"), _("A car can then go on charging on little power, such as a small solar surplus."), { rare: true }),
  list("connector_phases", _("Phases of each connector"), _("Only where the connectors are wired differently. List every one."), {
    each: choice(null, (n) => _("Connector {n}", { n }), "", { options: wirings, virtual: true }),
    add: _("Add a connector's phases"),
    fresh: (charger) => charger.phases ?? PHASES,
    rare: true,
  }),
];
