// The chargers: those that knocked, adoption, and one charger with its commands and its test.

import { get, post } from "../api.js";
import { firmwareCard } from "./charger-about.js";
import { alarmsCard, concerns } from "./alarms.js";
import { test, testsCard } from "./charger-test.js";
import { connectorsOf, driverName, linkTo, stateBadge, tile, useOverview } from "./connectors.js";
import { h } from "./dom.js";
import { amps, capital, estimate, kw, moment } from "./formats.js";
import { _, page } from "./gettext.js";
import { sessionsCard } from "./history.js";
import { ORDERS, WIRINGS } from "./labels.js";
import { use } from "./live.js";
import { command, remove, setting, settings, start } from "./orders.js";
import { nameOf, useResidents } from "./residents.js";
import {
  ask, attempt, button, card, choice, copyable, empty, field, loading, matches, numberField, search, table, tell,
} from "./widgets.js";

const KNOCKS_SHOWN = 20;
const shown = { query: "" };

export function chargers(id) {
  const garage = useOverview();
  if (!garage) return loading();
  return id ? one(garage, garage.chargers.find((each) => each.id === id)) : all(garage);
}

function all(garage) {
  const knocks = use("/api/knocks", 4) ?? [];
  const listed = (knock) => garage.chargers.some((each) => each.id === knock.id);
  const found = garage.chargers.filter((each) => matches(shown, each.id, each.circuit));
  const reload = () => attempt(async () => tell(reloaded(await post("/api/reload"))));
  return [
    knocks.length > 0 && card(_("Kept out"), null, table(_("Kept out"), [
      [_("Charger"), (each) => each.id],
      [_("Address"), (each) => each.address],
      [_("Last try"), (each) => `${moment(each.last_seen)} (${each.count}×)`],
      [_("Why"), (each) => capital(each.cause)],
      ["", (each) => !listed(each) && button(_("Adopt"), () => adopt(garage, each.id), "small primary"), "number"],
    ], knocks.slice(0, KNOCKS_SHOWN), (each) => each.id)),
    card(_("Chargers"), [
      search(_("Find a charger"), shown),
      button(_("Reload the site file"), reload, "small"),
      button(_("Add a charger"), () => adopt(garage), "small primary"),
    ], !knocks.length && h("p.hint", _("A new charger appears here, ready to adopt, as soon as it tries to connect.")), found.length ? table(_("Chargers"), [
      [_("Charger"), (each) => h("a", { href: linkTo(each.id) }, each.id)],
      [_("Circuit"), (each) => each.circuit],
      [_("Connectors"), (each) => h("span.row", connectorsOf([each]).map(stateBadge))],
      [_("Resident"), (each) => each.connectors.flatMap(({ session }) => driverName(session?.resident) ?? []).join(", ")],
      [_("Power"), powerOf, "number"],
      [_("Maximum"), (each) => amps(each.max_a), "number"],
    ], found, (each) => each.id) : empty(_("Nothing matches."))),
  ];
}

function powerOf({ online, connectors }) {
  const total = connectors.reduce((sum, { power_kw }) => sum + power_kw, 0);
  return online ? estimate(kw(total), connectors.some((each) => each.estimated)) : "–";
}

const reloaded = ({ restart_needed: keys, warnings }) => [
  keys.length ? _("Reloaded, but only a restart changes {keys}.", { keys: keys.join(", ") }) : _("The site file is in force."),
  ...warnings,
].join(" ");

// Asks first, where the new charger would pause cars that are charging.
const warningOfPauses = (add) => async (values) => {
  const { id, circuit, phases, max_a, connectors } = values;
  const { warnings } = await get(`/api/adopt/warnings?${new URLSearchParams({ id, circuit, phases, max_a, connectors })}`);
  if (!warnings.length) return add(values);
  ask({ title: _("This pauses cars"), body: () => h("p.notice.warn", warnings.join(" ")), verb: _("Adopt"), submit: () => add(values) });
};

export function adopt(garage, id) {
  const whole = (least, most, value) => ({ least, most, value, required: true });
  function holder() {
    const people = useResidents()?.filter((each) => each.state === "current") ?? [];
    return choice(_("Holder of its space"), "resident", [["", _("Nobody")], ...people.map((each) => [each.id, nameOf(each)])]);
  }
  ask({
    title: _("Add a charger"),
    verb: _("Adopt"),
    body: () => [
      field(_("Charger's id"), "id", { value: id, required: true }),
      choice(_("Circuit"), "circuit", garage.circuits.filter((each) => !each.station).map((each) => [each.id, each.id])),
      choice(_("The site's phase on each of its terminals"), "phases", WIRINGS.map((each) => [each, each])),
      h("div.pair", numberField(_("Maximum (A)"), "max_a", whole(6, 500, 16)), numberField(_("Connectors"), "connectors", whole(1, 32, 1))),
      holder(),
      choice(_("A session starts"), "start", [["card", _("With a card")], ["plug", _("On plugging in, for the holder")]]),
      choice(_("Cards that work here"), "access", [["shared", _("Every resident's")], ["private", _("Only the holder's")]]),
      choice(_("Make"), "brand", [["", _("Recognise it when it connects")], ...page.brands]),
      field(_("Password"), "password", {}, _("Leave it empty, and a fresh one is made.")),
    ],
    submit: warningOfPauses(async ({ resident, ...values }) => {
      const made = await post("/api/adopt", {
        ...values,
        phases: values.phases.split(" "),
        password: values.password || null,
        brand: values.brand || null,
      });
      // The register keeps the holder. Whatever comes of that, the password must still be shown.
      const isGiven = resident && await post("/api/residents/give", { resident, space: made.id }).then(() => true, () => false);
      const lacksHolder = !isGiven && (resident || values.start === "plug" || values.access === "private");
      ask({
        title: _("{id} is in the site file", made),
        body: () => [
          made.trouble && h("p.notice.warn", _("It is not yet in force: {trouble}", made)),
          lacksHolder && h("p.notice.warn", _("Its space has no holder yet. Give it to one under Residents.")),
          h("p", _("Enter these in the charger's OCPP settings.")),
          copyable("URL", made.url),
          copyable(_("User"), made.id),
          copyable(_("Password"), made.password),
          made.steps.length > 0 && h("ol", made.steps.map((step) => h("li", step))),
        ],
      });
    }),
  });
}

function one(garage, charger) {
  const back = h("p", h("a", { href: "#chargers" }, `‹ ${_("Chargers")}`));
  if (!charger) return [back, empty(_("The site has no such charger."))];
  const whole = { charger: charger.id };
  const alarms = garage.alarms.filter((each) => concerns(each, charger));
  const has = (kind) => alarms.some((each) => each.kind === kind);
  const sessions = charger.connectors.map((each) => each.session);
  return [
    back,
    alarms.length > 0 && alarmsCard(alarms, []),
    card(charger.id, h("span.hint", `${charger.circuit} · ${amps(charger.max_a)}`),
      h("ul.tiles.wide", connectorsOf([charger]).map((each) => tile(each, connectorTools(each))))),
    card(_("Commands"), null, h("div.row",
      button(_("Read its settings"), () => attempt(() => settings(whole)), "small"),
      button(_("Change a setting"), () => setting(whole), "small"),
      command("send_tags", "send-tags", whole),
      command("soft_reset", "reset", whole, charger.id, sessions),
      command("hard_reset", "reset", { ...whole, hard: true }, charger.id, sessions),
      command("relearn", "relearn", whole, charger.id),
      command("clear", "clear-profiles", whole, charger.id, sessions),
      has("released") ? command("limit_again", "clear-profiles", whole) : command("release", "release", whole, charger.id, sessions),
      !has("charger_removed") && button(ORDERS.remove, () => remove(whole, sessions, has("released")), "small"))),
    testsCard(charger),
    firmwareCard(charger.id, garage.now),
    sessionsCard(charger.id),
  ];
}

function connectorTools({ charger, id, name, session }) {
  const place = { charger: charger.id, connector: id };
  const meant = { ...place, session: session?.id ?? 0 };
  return h("div.row.tools", [
    session ? command("stop", "stop", meant, name, [session]) : button(ORDERS.start, () => start(place, name), "small", { key: "start" }),
    button(_("Test"), () => test(place, name), "small", { key: "test" }),
    command("unlock", "unlock", meant, name, [session]),
    command("disable", "availability", { ...place, available: false }, name),
    command("enable", "availability", { ...place, available: true }, name),
  ]);
}
