// The register: residents, their dates, tags, spaces and links.

import { isLocalOnly, patch, post } from "../api.js";
import { bankCard } from "./bank-details.js";
import { askChange } from "./changes.js";
import { useOverview } from "./connectors.js";
import { h } from "./dom.js";
import { byId, clock, day, isMidnight, moment, monthName, shownEnd } from "./formats.js";
import { _, page, pgettext } from "./gettext.js";
import { RESIDENT_STATES } from "./labels.js";
import { use } from "./live.js";
import { importResidents } from "./resident-import.js";
import {
  ask, attempt, badge, button, card, choice, confirm, copyable, empty, field, figures, loading, matches, search, table, tell,
} from "./widgets.js";

const ROUTE = "/api/residents";
const TONES = { current: "good", future: "info", former: "" };
const HOLDINGS = {
  tag: { title: _("Tags"), give: _("Add a tag"), empty: _("No tag.") },
  space: { title: _("Spaces"), give: _("Add a space"), empty: _("No space of their own.") },
};
const shown = { query: "" };

export const useResidents = () => use(ROUTE, 30);
export const nameOf = ({ id, name }) => (name ? `${id} · ${name}` : id);
const linkTo = (id) => `#residents/${encodeURIComponent(id)}`;
const stateBadge = ({ state }) => badge(TONES[state], RESIDENT_STATES[state]);
export const isHeld = (holding) => !holding.until || Date.parse(holding.until) > Date.parse(useOverview()?.now);
const blanksAsNull = (values) => Object.fromEntries(Object.entries(values).map(([key, text]) => [key, text.trim() || null]));
const dateField = (label, name, hint, value) => field(label, name, { type: "date", value, min: "1971-01-01", max: "2999-12-30" }, hint);

const shifted = (date, days) => date && new Date(Date.parse(date) + days * 86.4e6).toISOString().slice(0, 10);
const endOf = (lastDay) => shifted(lastDay, 1) || null;
const lastDayOf = (until) => until && shifted(until.slice(0, 10), isMidnight(until) ? -1 : 0);
const shownStart = (since) => (isMidnight(since) ? day : moment)(since);
const firstDayField = (value) => dateField(_("First day"), "since", _("The whole of that day is theirs. Empty means from now."), value);
const lastDayField = (name) => dateField(_("Last day"), name, _("The whole of that day is still theirs. Empty means that it ends now."));

const emailField = (value) => field(_("E-mail address"), "email", { inputmode: "email", autocapitalize: "none", value });

const groupField = (chosen) => choice(_("Rate group"), "group", [["", pgettext("group", "None")], ...page.groups.map((name) => [name, name])], chosen ?? "");

export const languageField = (chosen) =>
  choice(_("Language"), "language", [["", _("The garage's")], ...Object.entries(page.languages)], chosen ?? "");

export function residents(id) {
  const people = useResidents();
  if (!people) return loading();
  if (id) return one(people.find((each) => each.id === id));
  const held = (holdings, kind) => holdings.filter(isHeld).map((each) => each[kind]).join(", ");
  const found = byId(people).filter((each) => matches(shown, nameOf(each), each.group, held(each.tags, "tag"), held(each.spaces, "space")));
  return card(_("Residents"), [search(_("Find a resident"), shown), button(_("Import a spreadsheet"), importResidents, "small"), button(_("Add a resident"), () => addResident(show), "small primary")],
    found.length ? table(_("Residents"), [
      [_("Resident"), (each) => h("a", { href: linkTo(each.id) }, nameOf(each))],
      [_("State"), stateBadge],
      page.groups.length > 0 && [_("Rate group"), (each) => each.group],
      [_("Tags"), (each) => held(each.tags, "tag")],
      [_("Spaces"), (each) => held(each.spaces, "space")],
      [_("Personal link"), (each) => each.link_made && day(each.link_made)],
    ], found, (each) => each.id) : empty(people.length ? _("Nothing matches.") : _("There are no residents yet. Add the first one, and they can charge at once.")));
}

/** A tag can be typed, or picked once a charger has been shown it. */
function tagField(required) {
  const swipes = use("/api/swipes", 1) ?? [];
  const pick = (tag) => (event) => (event.currentTarget.form.elements.tag.value = tag);
  return h("div.stack.tight",
    field(_("Tag"), "tag", { required }),
    h("div.row", { "aria-live": "polite" },
      h("p.hint", h("i.dot.listening"), _("Or swipe it at any charger, and pick it here.")),
      swipes.slice(0, 4).map(({ tag, charger, at }) =>
        button([h("code", tag), h("span.hint", `${charger}, ${clock(at)}`)], pick(tag), "small", { key: tag }))));
}

const spaceField = (first = [], chosen) =>
  choice(_("Space"), "space", [...first, ...(useOverview()?.chargers ?? []).map(({ id }) => [id, id])], chosen);

const plainId = (id) => id.toLowerCase().replace(/[\s._ºª°-]/g, "");

const show = ({ id }) => (location.hash = linkTo(id));

const addNextTenant = ({ next_tenant_id: id, spaces, until, state }) => addResident(show, {
  id,
  space: spaces.find((each) => each.until === until)?.space,
  since: state === "former" ? null : endOf(lastDayOf(until)),
});

/** `next(resident)` follows the saving. The form starts with the `id`, `space` and `since` of `known`. */
export function addResident(next, known = {}) {
  askChange({
    title: _("Add a resident"),
    verb: _("Add"),
    body: () => [
      h("div.pair", field(_("Flat or id"), "resident", { required: true, value: known.id }), field(_("Name"), "name")),
      emailField(),
      tagField(false),
      h("div.pair", spaceField([["", _("None")]], known.space), languageField()),
      page.groups.length > 0 && groupField(),
      firstDayField(known.since),
    ],
    request(values) {
      const { tag, ...rest } = blanksAsNull(values);
      delete rest.space;
      return ["POST", ROUTE, { ...rest, tags: tag ? [tag] : [], spaces: values.space ? [values.space] : [] }];
    },
    doubt({ resident }) {
      const alike = useResidents()?.find(({ id }) => id !== resident.trim() && plainId(id) === plainId(resident));
      return alike && _("There is a resident {id} already. Confirm only if this is someone else, with a bill of their own.", { id: nameOf(alike) });
    },
    done(added) {
      next?.(added);
      tell(_("{id} has been added.", added));
    },
  });
}

function one(person) {
  const back = h("p", h("a", { href: "#residents" }, `‹ ${_("Residents")}`));
  if (!person) return [back, empty(_("There is no such resident."))];
  const isFormer = person.state === "former";
  return [
    back,
    card(nameOf(person), stateBadge(person),
      figures(
        [_("First day"), person.since ? day(person.since) : "–"],
        [_("Last day"), person.until ? shownEnd(person.until) : "–"],
        [_("Language"), page.languages[person.language] ?? _("The garage's")]),
      person.email && h("p.muted", `${_("E-mail address")}: ${person.email}`),
      unconfirmed(person),
      h("div.row",
        button(_("Change"), () => amend(person), "small"),
        person.next_tenant_id && button(_("Add the next tenant"), () => addNextTenant(person), "small"),
        isFormer
          ? button(_("Erase personal data"), () => attempt(() => erase(person)), "small danger")
          : button(_("Move out"), () => moveOut(person), "small danger"))),
    h("div.grid", holdingsCard(person, "tag"), holdingsCard(person, "space"), !isFormer && linkCard(person), bankCard(person),
      (page.groups.length > 0 || person.group_changes.length > 0) && groupCard(person),
      person.guests.length > 0 && guestsCard(person)),
  ];
}

function unconfirmed({ id, unconfirmed: names }) {
  const labels = { email: _("E-mail address"), iban: _("IBAN"), mandate: _("Mandate") };
  const lines = Object.entries(names).map(([key, name]) => h("p", _("{detail}: entered for {name}, and not used.", { detail: labels[key], name })));
  return lines.length > 0 && h("div.notice.warn.stack.tight", lines,
    h("p", _("Enter their own, or confirm that only the name has changed.")),
    h("div.row", button(_("It is the same person"), () => attempt(() => patch(ROUTE, { resident: id, same_person: true })), "small")));
}

function amend(person) {
  const before = { name: person.name, email: person.email, language: person.language, since: person.since?.slice(0, 10), until: lastDayOf(person.until) };
  askChange({
    title: nameOf(person),
    verb: _("Save"),
    body: () => [
      field(_("Name"), "name", { value: person.name }),
      emailField(person.email),
      languageField(person.language),
      h("div.pair", dateField(_("First day"), "since", "", before.since), dateField(_("Last day"), "until", "", before.until)),
    ],
    // An untouched date keeps its time of day.
    request(values) {
      const changes = Object.fromEntries(Object.entries(blanksAsNull(values)).filter(([key, value]) => value !== (before[key] ?? null)));
      if (changes.until) changes.until = endOf(changes.until);
      return ["PATCH", ROUTE, { resident: person.id, ...changes }];
    },
  });
}

function groupCard(person) {
  const change = () => askChange({
    title: `${_("Change the group")}: ${nameOf(person)}`,
    verb: _("Save"),
    body: () => [
      groupField(person.group),
      dateField(_("First day"), "group_since", _("Empty means from now. For a day in a closed month, the difference is a correction on the next bill.")),
    ],
    request: ({ group, group_since: since }) => ["PATCH", ROUTE, { resident: person.id, group: group || null, group_since: since || null }],
  });
  return card(_("Rate group"), button(_("Change the group"), change, "small"),
    person.group_changes.length ? h("ul.plain", person.group_changes.map(({ since, group }) =>
      h("li", h("b", group ?? pgettext("group", "None")), since && h("p.hint", `${_("From")} ${shownStart(since)}`))))
      : h("p.muted", _("They pay what everyone pays.")));
}

function moveOut(person) {
  askChange({
    title: `${_("Move out")}: ${nameOf(person)}`,
    verb: _("Move out"),
    harmful: true,
    body: () => [
      h("p", _("After their last day, their tags, spaces, link and guests' passes stop working. What they charged until then is still billed to them.")),
      lastDayField("at"),
      h("p.hint", _("You can then add the flat's next tenant from this screen.")),
    ],
    request: ({ at }) => ["POST", `${ROUTE}/move-out`, { resident: person.id, at: endOf(at) }],
  });
}

async function erase(person) {
  const send = (more) => post(`${ROUTE}/erase`, { resident: person.id, ...more });
  const { open_months: open, unpaid_months: unpaid, pending_files: files } = await send({ dry_run: true });
  const listed = (months) => ({ months: months.map(monthName).join(", ") });
  ask({
    title: `${_("Erase personal data")}: ${nameOf(person)}`,
    verb: _("Erase personal data"),
    harmful: true,
    body: () => [
      open.length > 0 && h("p.notice.warn", _("Their last bill is still open ({months}). Once they are erased, it cannot be sent to them or collected. Close it and have it paid first.", listed(open))),
      unpaid.length > 0 && h("p.notice.warn", _("These statements are not marked as paid: {months}.", listed(unpaid))),
      files.map((file) => h("p.notice.warn", _("They are in the debit file {file}, which is not due yet. It cannot be downloaded once they are erased, so send it to your bank first.", { file }))),
      h("p", _("Their name, tags and settings are erased for good. Sessions and bills stay under a pseudonym, so totals do not change.")),
    ],
    async submit() {
      const erased = await send();
      location.hash = "#residents";
      tell(_("Erased. Their bills are now under {pseudonym}.", erased));
    },
  });
}

const takeBack = (person, kind, key, name = key) => askChange({
  title: `${_("Take back")}: ${name}`,
  verb: _("Take back"),
  harmful: true,
  body: () => lastDayField("at"),
  request: ({ at }) => ["POST", `${ROUTE}/take-back`, { resident: person.id, [kind]: key, at: endOf(at) }],
});

const span = ({ since, until }) =>
  [since && `${_("First day")}: ${shownStart(since)}`, until && `${_("Last day")}: ${shownEnd(until)}`].filter(Boolean).join(" · ");

const guestsCard = (person) =>
  card(_("Guests"), null, h("ul.plain", person.guests.map((each) =>
    h("li.row.spread", { key: each.id },
      h("span", h("b", each.name), h("p.hint", `${each.id} · ${each.tag ?? _("Link")}`), h("p.hint", span(each))),
      button(_("Take back"), () => takeBack(person, "tag", each.tag ?? each.id, each.name), "small quiet")))));

function holdingsCard(person, kind) {
  const [holdings, words] = [person[`${kind}s`], HOLDINGS[kind]];
  const give = () => askChange({
    title: words.give,
    verb: _("Add"),
    body: () => [
      kind === "tag" ? tagField(true) : spaceField(),
      h("div.pair", firstDayField(), dateField(_("Last day"), "until")),
      h("label.check", h("input", { type: "checkbox", name: "take_over" }), _("Even if another resident holds it")),
    ],
    request: (values) =>
      ["POST", `${ROUTE}/give`, { resident: person.id, ...blanksAsNull(values), until: endOf(values.until), take_over: "take_over" in values }],
  });
  return card(words.title, person.state !== "former" && button(words.give, give, "small"),
    holdings.length ? h("ul.plain", holdings.map((each) =>
      h("li.row.spread", { key: `${each[kind]} ${each.since}` },
        h("span", h("b", each[kind]), h("p.hint", span(each))),
        isHeld(each) && button(_("Take back"), () => takeBack(person, kind, each[kind]), "small quiet"))))
      : h("p.muted", words.empty));
}

export const localLinkWarning = (url) =>
  isLocalOnly(url) && h("p.notice.warn", _("This address works only on this machine. For phones, enter the pages' address under Settings, Addresses."));

function linkCard(person) {
  const body = { resident: person.id };
  async function make() {
    const { url, qr, works_from: from } = await post(`${ROUTE}/link`, body);
    ask({
      title: `${_("Personal link")}: ${nameOf(person)}`,
      body: () => [
        localLinkWarning(url),
        from && h("p.notice.info", _("It begins to work on {when}, when they move in.", { when: shownStart(from) })),
        h("img.qr", { src: qr, alt: _("The link as a QR code") }),
        copyable(_("Address"), url),
        h("p.hint", _("It is shown only this once. Whoever has it can see and change this resident's charging.")),
      ],
    });
  }
  const revoke = () => confirm(_("Revoke"), _("The present link stops working, on every phone that has opened it."), _("Revoke"), () => post(`${ROUTE}/revoke`, body));
  const renew = () => confirm(_("Make a new link"), _("The present link stops working, on every phone that has opened it."), _("Make a new link"), make);
  return card(_("Personal link"), null,
    h("p.muted", person.link_made ? _("Made on {when}.", { when: moment(person.link_made) }) : _("They have no link to their page.")),
    h("div.row",
      button(person.link_made ? _("Make a new link") : _("Make a link"), person.link_made ? renew : () => attempt(make), "small primary"),
      person.link_made && button(_("Revoke"), revoke, "small danger")));
}
