// The register: residents, their dates, tags, spaces and links.

import { patch, post } from "../api.js";
import { useOverview } from "./connectors.js";
import { h } from "./dom.js";
import { use } from "./live.js";
import {
  ask, attempt, badge, button, card, choice, confirm, copyable, empty, field, figures, loading, matches, search, table, tell,
} from "./widgets.js";
import { byId, clock, day, moment, t } from "./words.js";

const ROUTE = "/api/residents";
const TONES = { current: "good", future: "info", former: "" };
const THIS_MACHINE = /^(localhost|127\.[\d.]+|\[::1\])$/;
const shown = { query: "" };

export const useResidents = () => use(ROUTE, 30);
export const nameOf = ({ id, name }) => (name ? `${id} · ${name}` : id);
const linkTo = (id) => `#residents/${encodeURIComponent(id)}`;
const stateBadge = ({ state }) => badge(TONES[state], t(`resident.${state}`));
export const isHeld = (holding) => !holding.until || Date.parse(holding.until) > Date.parse(useOverview()?.now);
const blanksAsNull = (values) => Object.fromEntries(Object.entries(values).map(([key, text]) => [key, text.trim() || null]));
const dateField = (label, name, hint, time) => field(label, name, { type: "date", value: time?.slice(0, 10) }, hint);

export const languageField = (chosen) =>
  choice(t("language"), "language", [["", t("site_language")], ["en", "English"], ["es", "Español"]], chosen ?? "");

export function residents(id) {
  const people = useResidents();
  if (!people) return loading();
  if (id) return one(people.find((each) => each.id === id));
  const held = (holdings, kind) => holdings.filter(isHeld).map((each) => each[kind]).join(", ");
  const found = byId(people).filter((each) => matches(shown, nameOf(each), held(each.tags, "tag"), held(each.spaces, "space")));
  return card(t("nav.residents"), [search(t("find_resident"), shown), button(t("resident.add"), add, "small primary")],
    found.length ? table(t("nav.residents"), [
      [t("resident.one"), (each) => h("a", { href: linkTo(each.id) }, nameOf(each))],
      [t("resident.state"), stateBadge],
      [t("tag.title"), (each) => held(each.tags, "tag")],
      [t("space.title"), (each) => held(each.spaces, "space")],
      [t("link.title"), (each) => each.link_made && day(each.link_made)],
    ], found, (each) => each.id) : empty(t("nothing_found")));
}

/** A tag can be typed, or picked once a charger has been shown it. */
function tagField(required) {
  const swipes = use("/api/swipes", 1) ?? [];
  const pick = (tag) => (event) => (event.currentTarget.form.elements.tag.value = tag);
  return h("div.stack.tight",
    field(t("tag.one"), "tag", { required }),
    h("div.row", { "aria-live": "polite" },
      h("p.hint", h("i.dot.listening"), t("tag.swipe")),
      swipes.slice(0, 4).map(({ tag, charger, at }) =>
        button([h("code", tag), h("span.hint", `${charger}, ${clock(at)}`)], pick(tag), "small", { key: tag }))));
}

const spaceField = (...first) =>
  choice(t("space.one"), "space", [...first, ...(useOverview()?.chargers ?? []).map(({ id }) => [id, id])]);

function add() {
  ask({
    title: t("resident.add"),
    verb: t("add"),
    body: () => [
      h("div.pair", field(t("resident.id"), "resident", { required: true }), field(t("resident.name"), "name")),
      tagField(false),
      h("div.pair", spaceField(["", t("space.none")]), languageField()),
      dateField(t("resident.since"), "since", t("empty_is_now")),
    ],
    async submit(values) {
      const { tag, ...rest } = blanksAsNull(values);
      delete rest.space;
      const added = await post(ROUTE, { ...rest, tags: tag ? [tag] : [], spaces: values.space ? [values.space] : [] });
      location.hash = linkTo(added.id);
      tell(t("resident.added", added));
    },
  });
}

function one(person) {
  const back = h("p", h("a", { href: "#residents" }, `‹ ${t("nav.residents")}`));
  if (!person) return [back, empty(t("resident.unlisted"))];
  const isFormer = person.state === "former";
  return [
    back,
    card(nameOf(person), stateBadge(person),
      figures(
        [t("resident.since"), person.since ? day(person.since) : "–"],
        [t("resident.until"), person.until ? day(person.until) : "–"],
        [t("language"), { en: "English", es: "Español" }[person.language] ?? t("site_language")]),
      h("div.row",
        button(t("change"), () => amend(person), "small"),
        isFormer
          ? button(t("resident.erase"), () => erase(person), "small danger")
          : button(t("resident.move_out"), () => moveOut(person), "small danger"))),
    h("div.grid", holdingsCard(person, "tag"), holdingsCard(person, "space"), !isFormer && linkCard(person)),
  ];
}

function amend(person) {
  const before = { name: person.name, language: person.language, since: person.since?.slice(0, 10), until: person.until?.slice(0, 10) };
  ask({
    title: nameOf(person),
    verb: t("save"),
    body: () => [
      field(t("resident.name"), "name", { value: person.name }),
      languageField(person.language),
      h("div.pair", dateField(t("resident.since"), "since", "", person.since), dateField(t("resident.until"), "until", "", person.until)),
    ],
    // An untouched date keeps its time of day.
    submit: (values) => patch(ROUTE, {
      resident: person.id,
      ...Object.fromEntries(Object.entries(blanksAsNull(values)).filter(([key, value]) => value !== (before[key] ?? null))),
    }),
  });
}

function moveOut(person) {
  ask({
    title: `${t("resident.move_out")}: ${nameOf(person)}`,
    verb: t("resident.move_out"),
    harmful: true,
    body: () => [h("p", t("resident.move_out_warning")), dateField(t("resident.until"), "at", t("empty_is_now"))],
    submit: (values) => post(`${ROUTE}/move-out`, { resident: person.id, ...blanksAsNull(values) }),
  });
}

function erase(person) {
  confirm(`${t("resident.erase")}: ${nameOf(person)}`, t("resident.erase_warning"), t("resident.erase"), async () => {
    const erased = await post(`${ROUTE}/erase`, { resident: person.id });
    location.hash = "#residents";
    tell(t("resident.erased", erased));
  });
}

function holdingsCard(person, kind) {
  const holdings = person[`${kind}s`];
  const give = () => ask({
    title: t(`${kind}.give`),
    verb: t("add"),
    body: () => [
      kind === "tag" ? tagField(true) : spaceField(),
      h("div.pair", dateField(t("from"), "since", t("empty_is_now")), dateField(t("until"), "until")),
      h("label.check", h("input", { type: "checkbox", name: "take_over" }), t("take_over")),
    ],
    submit: (values) => post(`${ROUTE}/give`, { resident: person.id, ...blanksAsNull(values), take_over: "take_over" in values }),
  });
  const takeBack = (key) => ask({
    title: `${t("take_back")}: ${key}`,
    verb: t("take_back"),
    harmful: true,
    body: () => dateField(t("from"), "at", t("empty_is_now")),
    submit: (values) => post(`${ROUTE}/take-back`, { resident: person.id, [kind]: key, ...blanksAsNull(values) }),
  });
  const span = ({ since, until }) =>
    [since && `${t("from")} ${moment(since)}`, until && `${t("until")} ${moment(until)}`].filter(Boolean).join(" · ");
  return card(t(`${kind}.title`), person.state !== "former" && button(t(`${kind}.give`), give, "small"),
    holdings.length ? h("ul.plain", holdings.map((each) =>
      h("li.row.spread", { key: `${each[kind]} ${each.since}` },
        h("span", h("b", each[kind]), h("p.hint", span(each))),
        isHeld(each) && button(t("take_back"), () => takeBack(each[kind]), "small quiet"))))
      : h("p.muted", t(`${kind}.empty`)));
}

function linkCard(person) {
  const body = { resident: person.id };
  async function make() {
    const { url, qr } = await post(`${ROUTE}/link`, body);
    ask({
      title: `${t("link.title")}: ${nameOf(person)}`,
      body: () => [
        THIS_MACHINE.test(new URL(url).hostname) && h("p.notice.warn", t("link.local")),
        h("img.qr", { src: qr, alt: t("link.qr") }),
        copyable(t("link.address"), url),
        h("p.hint", t("link.once")),
      ],
    });
  }
  const revoke = () => confirm(t("link.revoke"), t("link.revoke_warning"), t("link.revoke"), () => post(`${ROUTE}/revoke`, body));
  const renew = () => confirm(t("link.renew"), t("link.revoke_warning"), t("link.renew"), make);
  return card(t("link.title"), null,
    h("p.muted", person.link_made ? t("link.made", { when: moment(person.link_made) }) : t("link.none")),
    h("div.row",
      button(t(person.link_made ? "link.renew" : "link.make"), person.link_made ? renew : () => attempt(make), "small primary"),
      person.link_made && button(t("link.revoke"), revoke, "small danger")));
}
