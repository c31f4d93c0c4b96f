// The chargers: those that knocked, adoption, and one charger with its commands and its test.

import { post, request } from "../api.js";
import { connectorsOf, linkTo, stateBadge, tile, useOverview } from "./connectors.js";
import { h } from "./dom.js";
import { sessionsCard } from "./history.js";
import { draw, use } from "./live.js";
import { alarmsCard, concerns } from "./overview.js";
import { isHeld, nameOf, useResidents } from "./residents.js";
import {
  ask, attempt, button, card, choice, confirm, copyable, empty, field, loading, matches, search, table, tell,
} from "./widgets.js";
import { amps, kw, moment, phrase, sentence, t } from "./words.js";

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
    knocks.length > 0 && card(t("knocks.title"), null, table(t("knocks.title"), [
      [t("charger.one"), (each) => each.id],
      [t("knocks.address"), (each) => each.address],
      [t("knocks.last"), (each) => `${moment(each.last_seen)} (${each.count}×)`],
      [t("knocks.cause"), (each) => sentence(each.cause)],
      ["", (each) => !listed(each) && button(t("adopt.verb"), () => adopt(garage, each.id), "small primary"), "number"],
    ], knocks.slice(0, KNOCKS_SHOWN), (each) => each.id)),
    card(t("nav.chargers"), [
      search(t("find_charger"), shown),
      button(t("charger.reload"), reload, "small"),
      button(t("adopt.title"), () => adopt(garage), "small primary"),
    ], !knocks.length && h("p.hint", t("knocks.none")), found.length ? table(t("nav.chargers"), [
      [t("charger.one"), (each) => h("a", { href: linkTo(each.id) }, each.id)],
      [t("charger.circuit"), (each) => each.circuit],
      [t("connectors"), (each) => h("span.row", connectorsOf([each]).map(stateBadge))],
      [t("resident.one"), (each) => each.connectors.flatMap(({ session }) => session?.resident ?? []).join(", ")],
      [t("charger.power"), (each) => kw(each.connectors.reduce((sum, { power_kw }) => sum + power_kw, 0)), "number"],
      [t("charger.max"), (each) => amps(each.max_a), "number"],
    ], found, (each) => each.id) : empty(t("nothing_found"))),
  ];
}

const reloaded = ({ restart_needed: keys }) =>
  keys.length ? t("charger.restart", { keys: keys.join(", ") }) : t("charger.reloaded");

function adopt(garage, id) {
  const whole = (min, max, value) => ({ type: "number", min, max, value, required: true });
  ask({
    title: t("adopt.title"),
    verb: t("adopt.verb"),
    body: () => [
      field(t("adopt.id"), "id", { value: id, required: true }),
      choice(t("charger.circuit"), "circuit", garage.circuits.filter((each) => !each.station).map((each) => [each.id, each.id])),
      choice(t("adopt.phases"), "phases", WIRINGS.map((each) => [each, each])),
      h("div.pair", field(t("adopt.max_a"), "max_a", whole(6, 500, 16)), field(t("connectors"), "connectors", whole(1, 32, 1))),
      field(t("adopt.password"), "password", {}, t("adopt.password_hint")),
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
        title: t("adopt.done", made),
        body: () => [
          made.trouble && h("p.notice.warn", t("adopt.trouble", made)),
          h("p", t("adopt.enter")),
          copyable("URL", made.url),
          copyable(t("adopt.user"), made.id),
          copyable(t("adopt.password"), made.password),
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

const verdictOf = ({ verdict, detail }) => t(`verdict.${verdict}`) + (detail && detail !== "Accepted" ? ` (${detail})` : "");
const order = async (name, body) => tell(verdictOf(await send(name, body)));

/** A command whose texts have a `warning` is confirmed first. */
function command(key, name, body, subject) {
  const [verb, warning] = [t(`order.${key}.verb`), t(`order.${key}.warning`)];
  const run = () => order(name, body);
  return button(verb, () => (warning ? confirm(`${verb}: ${subject}`, warning, verb, run) : attempt(run)), "small", { key });
}

function one(garage, charger) {
  const back = h("p", h("a", { href: "#chargers" }, `‹ ${t("nav.chargers")}`));
  if (!charger) return [back, empty(t("charger.unlisted"))];
  const whole = { charger: charger.id };
  const alarms = garage.alarms.filter((each) => concerns(each, charger));
  return [
    back,
    alarms.length > 0 && alarmsCard(alarms, []),
    card(charger.id, h("span.hint", `${charger.circuit} · ${amps(charger.max_a)}`),
      h("ul.tiles.wide", connectorsOf([charger]).map((each) => tile(each, connectorTools(each))))),
    card(t("order.title"), null, h("div.row",
      button(t("settings.read"), () => attempt(() => settings(whole)), "small"),
      button(t("settings.change"), () => setting(whole), "small"),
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
    session ? command("stop", "stop", place, name) : button(t("order.start.verb"), () => start(place, name), "small", { key: "start" }),
    button(t("test.verb"), () => test(place, name), "small", { key: "test" }),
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
    return choice(t("order.start.for"), "resident", options, holder?.id, { required: true });
  }
  ask({
    title: `${t("order.start.verb")}: ${name}`,
    verb: t("order.start.verb"),
    body: payer,
    submit: (values) => order("start", { ...place, ...values }),
  });
}

async function settings(whole) {
  const rows = Object.entries((await send("get", whole)).settings);
  const columns = [[t("settings.key"), ([key]) => h("code", key)], [t("settings.value"), ([, value]) => h("code", value ?? "–")]];
  ask({ title: t("settings.title", whole), wide: true, body: () => table(t("settings.title", whole), columns, rows) });
}

function setting(whole) {
  ask({
    title: `${t("settings.change")}: ${whole.charger}`,
    verb: t("save"),
    harmful: true,
    body: () => [
      h("p", t("settings.warning")),
      field(t("settings.key"), "key", { required: true }),
      field(t("settings.value"), "value"),
    ],
    submit: (values) => order("set", { ...whole, ...values }),
  });
}

function test(place, name) {
  const title = `${t("test.verb")}: ${name}`;
  const stopper = new AbortController();
  const progress = [];
  let result = null;
  const body = () => [
    h("ol.steps", { "aria-live": "polite" }, progress.map((line) => h("li", phrase(line)))),
    result ? [
      h("p.notice", { class: result.ok ? "good" : "bad", role: "status" }, t(result.ok ? "test.passed" : "test.failed")),
      (result.advice ?? [result.detail]).map((line) => h("p", phrase(line))),
    ] : h("p.muted.loading", t("test.running")),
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
    result ??= { ok: false, detail: t("test.cut") };
    draw();
  };
  ask({
    title,
    verb: t("test.begin"),
    body: () => h("p", t("test.about")),
    async submit() {
      const response = await request("POST", "/api/charger/test", place, stopper);
      ask({ title, body, onclose: () => stopper.abort() });
      follow(response).then(ended, ended);
    },
  });
}
