// The chargers: those that knocked, adoption, and one charger with its commands and its test.

import { post, request } from "../api.js";
import { connectorsOf, linkTo, stateBadge, tile, useOverview } from "./connectors.js";
import { h } from "./dom.js";
import { amps, capital, estimate, kw, moment } from "./formats.js";
import { _ } from "./gettext.js";
import { sessionsCard } from "./history.js";
import { ORDERS, ORDER_WARNINGS, VERDICTS } from "./labels.js";
import { draw, use } from "./live.js";
import { alarmsCard, concerns } from "./overview.js";
import { isHeld, nameOf, useResidents } from "./residents.js";
import {
  ask, attempt, button, card, choice, confirm, copyable, empty, field, loading, matches, search, table, tell,
} from "./widgets.js";

const WIRINGS = ["L1 L2 L3", "L2 L3 L1", "L3 L1 L2", "L1 L3 L2", "L2 L1 L3", "L3 L2 L1", "L1", "L2", "L3", "L1 L2", "L2 L3", "L3 L1"];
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
      [_("Resident"), (each) => each.connectors.flatMap(({ session }) => session?.resident ?? []).join(", ")],
      [_("Power"), powerOf, "number"],
      [_("Maximum"), (each) => amps(each.max_a), "number"],
    ], found, (each) => each.id) : empty(_("Nothing matches."))),
  ];
}

function powerOf({ online, connectors }) {
  const total = connectors.reduce((sum, { power_kw }) => sum + power_kw, 0);
  return online ? estimate(kw(total), connectors.some((each) => each.estimated)) : "–";
}

const reloaded = ({ restart_needed: keys }) =>
  keys.length ? _("Reloaded, but only a restart changes {keys}.", { keys: keys.join(", ") }) : _("The site file is in force.");

function adopt(garage, id) {
  const whole = (min, max, value) => ({ type: "number", min, max, value, required: true });
  ask({
    title: _("Add a charger"),
    verb: _("Adopt"),
    body: () => [
      field(_("Charger's id"), "id", { value: id, required: true }),
      choice(_("Circuit"), "circuit", garage.circuits.filter((each) => !each.station).map((each) => [each.id, each.id])),
      choice(_("The site's phase on each of its terminals"), "phases", WIRINGS.map((each) => [each, each])),
      h("div.pair", field(_("Maximum (A)"), "max_a", whole(6, 500, 16)), field(_("Connectors"), "connectors", whole(1, 32, 1))),
      field(_("Password"), "password", {}, _("Leave it empty, and a fresh one is made.")),
    ],
    async submit(values) {
      const made = await post("/api/adopt", {
        ...values,
        phases: values.phases.split(" "),
        max_a: Number(values.max_a),
        connectors: Number(values.connectors),
        password: values.password || null,
      });
      ask({
        title: _("{id} is in the site file", made),
        body: () => [
          made.trouble && h("p.notice.warn", _("It is not yet in force: {trouble}", made)),
          h("p", _("Enter these in the charger's OCPP settings.")),
          copyable("URL", made.url),
          copyable(_("User"), made.id),
          copyable(_("Password"), made.password),
        ],
      });
    },
  });
}

async function send(name, body) {
  try {
    return await post(`/api/charger/${name}`, body);
  } catch (error) {
    const { verdict, detail } = error.body ?? {};
    throw verdict ? new Error(verdictOf({ verdict, detail })) : error;
  }
}

const verdictOf = ({ verdict, detail }) => VERDICTS[verdict] + (detail && !["Accepted", "Rejected"].includes(detail) ? ` (${detail})` : "");
const order = async (name, body) => tell(verdictOf(await send(name, body)));

/** A command that has a warning is confirmed first. */
function command(key, name, body, subject) {
  const [verb, warning] = [ORDERS[key], ORDER_WARNINGS[key]];
  const run = () => order(name, body);
  return button(verb, () => (warning ? confirm(`${verb}: ${subject}`, warning, verb, run) : attempt(run)), "small", { key });
}

function one(garage, charger) {
  const back = h("p", h("a", { href: "#chargers" }, `‹ ${_("Chargers")}`));
  if (!charger) return [back, empty(_("The site has no such charger."))];
  const whole = { charger: charger.id };
  const alarms = garage.alarms.filter((each) => concerns(each, charger));
  return [
    back,
    alarms.length > 0 && alarmsCard(alarms, []),
    card(charger.id, h("span.hint", `${charger.circuit} · ${amps(charger.max_a)}`),
      h("ul.tiles.wide", connectorsOf([charger]).map((each) => tile(each, connectorTools(each))))),
    card(_("Commands"), null, h("div.row",
      button(_("Read its settings"), () => attempt(() => settings(whole)), "small"),
      button(_("Change a setting"), () => setting(whole), "small"),
      command("send_tags", "send-tags", whole),
      command("soft_reset", "reset", whole, charger.id),
      command("hard_reset", "reset", { ...whole, hard: true }, charger.id),
      command("clear", "clear-profiles", whole, charger.id),
      command("release", "release", whole, charger.id))),
    sessionsCard(charger.id),
  ];
}

function connectorTools({ charger, id, name, session }) {
  const place = { charger: charger.id, connector: id };
  return h("div.row.tools", [
    session ? command("stop", "stop", place, name) : button(ORDERS.start, () => start(place, name), "small", { key: "start" }),
    button(_("Test"), () => test(place, name), "small", { key: "test" }),
    command("unlock", "unlock", place, name),
    command("disable", "availability", { ...place, available: false }, name),
    command("enable", "availability", { ...place, available: true }, name),
  ]);
}

function start(place, name) {
  // Whoever is chosen pays, so only the space's holder is chosen beforehand.
  function payer() {
    const people = useResidents()?.filter((each) => each.state === "current");
    const holder = people?.find(({ spaces }) => spaces.some((each) => each.space === place.charger && isHeld(each)));
    const options = [["", ""], ...(people ?? []).map((each) => [each.id, nameOf(each)])];
    return choice(_("For"), "resident", options, holder?.id, { required: true });
  }
  ask({
    title: `${ORDERS.start}: ${name}`,
    verb: ORDERS.start,
    body: payer,
    submit: (values) => order("start", { ...place, ...values }),
  });
}

async function settings(whole) {
  const rows = Object.entries((await send("get", whole)).settings);
  const columns = [[_("Key"), ([key]) => h("code", key)], [_("Value"), ([, value]) => h("code", value ?? "–")]];
  ask({ title: _("Settings of {charger}", whole), wide: true, body: () => table(_("Settings of {charger}", whole), columns, rows) });
}

function setting(whole) {
  ask({
    title: `${_("Change a setting")}: ${whole.charger}`,
    verb: _("Save"),
    harmful: true,
    body: () => [
      h("p", _("A wrong value can cut the charger off, or stop its metering.")),
      field(_("Key"), "key", { required: true }),
      field(_("Value"), "value"),
    ],
    submit: (values) => order("set", { ...whole, ...values }),
  });
}

function test(place, name) {
  const title = `${_("Test")}: ${name}`;
  const stopper = new AbortController();
  const progress = [];
  let result = null;
  const body = () => [
    h("ol.steps", { "aria-live": "polite" }, progress.map((line) => h("li", line))),
    result ? [
      h("p.notice", { class: result.ok ? "good" : "bad", role: "status" }, result.ok ? _("The charger passed.") : _("The charger did not pass.")),
      (result.advice ?? [capital(result.detail)]).map((line) => h("p", line)),
    ] : h("p.muted.loading", _("Testing… Closing this ends the test.")),
  ];
  async function follow(response) {
    let rest = "";
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk; !(chunk = await reader.read()).done; draw()) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      for (const line of lines.map((each) => JSON.parse(each))) {
        if (line.progress) progress.push(line.progress);
        result = line.result ?? result;
      }
    }
  }
  const ended = () => {
    result ??= { ok: false, detail: _("The connection was lost during the test.") };
    draw();
  };
  ask({
    title,
    verb: _("Begin the test"),
    body: () => h("p", _("With a resident's car plugged in and not full, the limit is stepped down and up to check obedience, delay and phases. The car pauses once. It takes a few minutes.")),
    async submit() {
      const response = await request("POST", "/api/charger/test", place, stopper);
      ask({ title, body, onclose: () => stopper.abort() });
      follow(response).then(ended, ended);
    },
  });
}
