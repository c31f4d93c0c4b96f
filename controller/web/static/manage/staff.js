// Who may manage the garage, and the log of who changed what.

import { post, stay } from "../api.js";
import { h } from "./dom.js";
import { refresh, use } from "./live.js";
import { languageField } from "./residents.js";
import { ask, badge, button, card, choice, confirm, copyable, empty, field, loading, pager, query, table } from "./widgets.js";
import { moment, page, t } from "./words.js";

const PAGE = 50;
const trail = [];
let entries = null;

const role = (name) => t(`role.${name}`) ?? name;

export const staff = () => [staffCard(), auditCard()];

function staffCard() {
  const people = use("/api/staff", 30);
  const remove = ({ name }) =>
    confirm(`${t("staff.remove")}: ${name}`, t("staff.remove_warning"), t("staff.remove"), () => post("/api/staff/remove", { name }));
  return card(t("nav.staff"), button(t("staff.add"), add, "small primary"),
    !people ? loading() : people.length ? table(t("nav.staff"), [
      [t("staff.name"), (each) => each.name],
      [t("staff.role"), (each) => badge("info", role(each.role))],
      [t("staff.made"), (each) => moment(each.key_made)],
      ["", (each) => button(t("staff.remove"), () => remove(each), "small danger"), "number"],
    ], people, (each) => each.name) : h("p.muted", t("staff.none")));
}

function add() {
  ask({
    title: t("staff.add"),
    verb: t("add"),
    body: () => [
      field(t("staff.name"), "name", { required: true }, t("staff.name_hint")),
      h("div.pair", choice(t("staff.role"), "role", ["billing", "admin"].map((name) => [name, role(name)])), languageField()),
    ],
    async submit(values) {
      // Renewing one's own key ends this login, and the new key must still be seen.
      stay(true);
      const made = await post("/api/staff", { ...values, language: values.language || null }).catch((error) => {
        stay(false);
        throw error;
      });
      ask({
        title: made.name,
        body: () => [copyable(t("staff.key"), made.key), h("p.hint", t("staff.once"))],
        onclose: () => (stay(false), refresh()),
      });
    },
  });
}

function auditCard() {
  const fresh = use(`/api/audit?${query({ limit: PAGE + 1, before: trail.at(-1) })}`, trail.length ? Infinity : 10);
  entries = fresh ?? entries;
  const deed = ({ action }) => page.texts.deeds[action.replace(/\d{4}-\d\d/, "MONTH").replace(/\/\d+\//, "/N/")] ?? h("code", action);
  return card(t("audit.title"), null,
    !entries ? loading() : entries.length ? table(t("audit.title"), [
      [t("audit.when"), (each) => moment(each.at)],
      [t("audit.who"), (each) => h("span", each.who, " ", h("span.hint", role(each.role)))],
      [t("audit.what"), deed],
      [t("resident.one"), (each) => each.resident],
      [t("audit.detail"), (each) => each.detail],
    ], entries.slice(0, PAGE), (each) => each.id) : empty(t("audit.none")),
    entries && pager(trail, entries.length > PAGE ? entries[PAGE - 1].id : null, fresh));
}
