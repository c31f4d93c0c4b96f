// The dialog that takes a spreadsheet of residents. The first press only shows what it would do,
// with what each column is taken to hold and any question about a row. Both can be answered there.

import { post } from "../api.js";
import { effectOf, outline } from "./changes.js";
import { h } from "./dom.js";
import { shownEnd } from "./formats.js";
import { _ } from "./gettext.js";
import { draw } from "./live.js";
import { nameOf } from "./residents.js";
import { ask, choice, field, STAY_OPEN, tell } from "./widgets.js";

const ROUTE = "/api/residents/import";
const MOST_BYTES = 1e6;
const FAULTS_SHOWN = 30;
const IGNORE = "ignore";
const COLUMNS = {
  block: _("Block"),
  entrance: _("Entrance"),
  stair: _("Staircase"),
  floor: _("Floor"),
  flat: _("Flat"),
  door: _("Door"),
  resident: _("Flat or id"),
  name: _("Name"),
  first_name: _("First name"),
  surname: _("Surname"),
  surname_2: _("Second surname"),
  tags: _("Tags"),
  tag_2: _("Second tag"),
  tag_3: _("Third tag"),
  charger: _("Space"),
  group: _("Rate group"),
  email: _("E-mail address"),
  iban: _("IBAN"),
  mandate_id: _("Mandate reference"),
  mandate_date: _("Signed on"),
};
const FIELDS = { ...COLUMNS, tag: _("Tag"), space: _("Space") };
const ANSWERS = {
  new_tenant: _("A new tenant"),
  same_person: _("The same person"),
  separate: _("Another flat"),
};

const base64Of = (file) => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
  reader.onerror = () => reject(new Error(_("The file has changed or cannot be read. Choose it again.")));
  reader.readAsDataURL(file);
});

const isBlocked = ({ faults, questions }) => faults.length > 0 || questions.some(({ answer }) => !answer);
const canSave = (answer) => !isBlocked(answer) && answer.added.length + answer.changed.length > 0;
const summary = ({ added, changed, effect }) => JSON.stringify([added, changed, outline(effect)]);

export function importResidents() {
  /** The last answer. It stays for its columns and questions while they are being changed. */
  let read = null;
  let isFresh = false;
  /** What the user has said: by heading what a column holds, and by flat whom a row is about. */
  const [said, answers] = [new Map(), new Map()];

  function oninput({ target: { name, value, dataset } }) {
    if (name === "content") read = null;
    if (name === "sheet") read = { ...read, columns: [], questions: [] };
    if (name === "content" || name === "sheet") said.clear();
    if (name === "content" || name === "sheet" || dataset.heading) answers.clear();
    if (dataset.flat) answers.set(dataset.flat, value);
    if (dataset.heading) {
      for (const [heading, holds] of said) if (holds === value && holds !== IGNORE) said.delete(heading);
      said.set(dataset.heading, value);
    }
    isFresh = false;
    draw();
  }

  ask({
    title: _("Import a spreadsheet"),
    verb: _("Preview"),
    verbNow: () => (isFresh && canSave(read) ? _("Confirm") : null),
    oninput,
    body: () => [
      field(_("Spreadsheet"), "content", { type: "file", required: true, accept: ".csv,.txt,.xlsx" },
        _("A CSV or xlsx file with headings such as Flat, Name, Card, E-mail and IBAN. An empty cell changes nothing, and those who are not listed stay.")),
      field(_("First day"), "since", { type: "date", min: "1971-01-01", max: "2999-12-30" },
        _("For new residents, tags, spaces and groups. Empty means from now.")),
      h("label.check", h("input", { type: "checkbox", name: "take_over" }), _("Take tags and spaces from those who hold them")),
      read && [columnsOf(read, said), questionsOf(read, answers)],
      h("div.stack", { "aria-live": "polite" }, isFresh && preview(read)),
    ],
    async submit({ content: file, since, take_over: takeOver, sheet, dates }) {
      const seen = isFresh && canSave(read) && read;
      isFresh = false;
      if (file.size > MOST_BYTES) throw new Error(_("The file is larger than 1 MB."));
      const body = {
        name: file.name.slice(-200),
        content: await base64Of(file),
        since: since || null,
        take_over: Boolean(takeOver),
        sheet: sheet || null,
        dates: dates || null,
        column: Object.fromEntries([...said].filter(([, holds]) => holds !== IGNORE).map(([heading, holds]) => [holds, heading])),
        ignore: [...said.keys()].filter((heading) => said.get(heading) === IGNORE),
        answers: Object.fromEntries(answers),
      };
      // It is asked again at the second press, since the register may have changed meanwhile.
      read = await post(ROUTE, { ...body, dry_run: true, list_faults: true });
      if (!seen || !canSave(read) || summary(seen) !== summary(read)) {
        isFresh = true;
        return STAY_OPEN;
      }
      const { added, changed, moved_out: left } = await post(ROUTE, body);
      tell([
        _("Added: {added}. Changed: {changed}.", { added: added.length, changed: changed.length }),
        left.length > 0 && _("Moved out: {count}.", { count: left.length }),
      ].filter(Boolean).join(" "));
    },
  });
}

/** `nothing` is shown until there is a value, and cannot be chosen. */
const select = (label, hint, nothing, options, value, props) =>
  h("label.field", { key: label }, label,
    h("select", { ...props, holds: { value: value ?? "" } },
      h("option", { value: "", disabled: true }, nothing),
      options.map(([key, text]) => h("option", { key, value: key }, text))),
    hint && h("span.hint", hint));

function columnsOf({ columns, sheets }, said) {
  const options = [[IGNORE, _("Ignore this column")], ...Object.entries(COLUMNS)];
  const taken = new Set(said.values());
  const holding = ({ heading, holds }) => said.get(heading) ?? (taken.has(holds) ? null : holds);
  return h("details", { open: said.size > 0 || columns.some(({ holds }) => !holds) },
    h("summary", _("What the columns hold")),
    h("div.stack",
      sheets.length > 1 && choice(_("Sheet"), "sheet", [["", _("Each that lists residents")], ...sheets.map((name) => [name, name])]),
      h("div.pair", columns.map((each) =>
        select(each.heading, each.example, _("Not understood"), options, holding(each), { "data-heading": each.heading }))),
      columns.some((each) => holding(each) === "mandate_date") && choice(_("Order of dates"), "dates",
        [["", _("As the file shows, or else the day first")], ["day-first", _("The day first")], ["month-first", _("The month first")]])));
}

const questionsOf = ({ questions }, answers) => questions.map(({ flat, text, choices, answer }) =>
  select(text, null, _("Choose…"), choices.map((each) => [each, ANSWERS[each]]), answers.get(flat) ?? answer, { "data-flat": flat }));

function changeOf({ field: key, before, after }) {
  const words = { field: FIELDS[key], before, after };
  if (!before) return `${words.field}: ${after}`;
  return key === "tag" || key === "space" ? _("{field}: {after}, taken from {before}", words) : `${words.field}: ${before} → ${after}`;
}

function preview(answer) {
  const { added, changed, unchanged, moved_out: leaving, faults } = answer;
  const warnings = answer.warnings.map((text) => h("p.notice.info", text));
  if (isBlocked(answer)) {
    const hidden = faults.length - FAULTS_SHOWN;
    return [
      h("div.notice.bad.stack.tight",
        h("p", faults.length ? _("Nothing was saved. Settle these above or in the spreadsheet, and preview it again.") : _("Answer the questions above, and preview it again.")),
        faults.slice(0, FAULTS_SHOWN).map((text) => h("p", text)),
        hidden > 0 && h("p", _("and {count} more", { count: hidden }))),
      warnings,
    ];
  }
  const list = (title, residents) => residents.length > 0 && [
    h("h3", title),
    h("ul.plain", residents.map(({ resident, changes }) =>
      h("li", h("b", resident), changes.filter((each) => each.field !== "replaces").map((each) => h("p.hint", changeOf(each)))))),
  ];
  const residents = [
    warnings,
    leaving.length > 0 && [
      h("h3", _("To be moved out: {count}", { count: leaving.length })),
      h("ul.plain", leaving.map((each) => h("li", h("b", nameOf(each)), h("p.hint", `${_("Last day")}: ${shownEnd(each.until)}`)))),
    ],
    list(_("To be added: {count}", { count: added.length }), added),
    list(_("To be changed: {count}", { count: changed.length }), changed),
    unchanged.length > 0 && h("p.muted", _("Already as listed: {count}", { count: unchanged.length })),
  ];
  return canSave(answer) ? effectOf(answer.effect, residents) : [h("p.notice.good", _("There is nothing to change.")), residents];
}
