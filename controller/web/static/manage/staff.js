// Who may manage the garage, and the log of who changed what.

import { post, stay } from "../api.js";
import { h } from "./dom.js";
import { moment } from "./formats.js";
import { _ } from "./gettext.js";
import { AUDIT_ACTIONS, ROLES } from "./labels.js";
import { refresh, use } from "./live.js";
import { languageField } from "./residents.js";
import { ask, badge, button, card, choice, confirm, copyable, empty, field, loading, pager, query, table } from "./widgets.js";

const PAGE = 50;
const trail = [];
let entries = null;

const actor = ({ role, who }) => ({ "system site file": _("Site file"), "mqtt broker": _("Broker") })[`${role} ${who}`] ?? who;
const useStaff = () => use("/api/staff", 30);
const role = (name) => ROLES[name] ?? name;

export const staff = () => [staffCard(), auditCard()];

function staffCard() {
  const people = useStaff();
  const remove = ({ name }) =>
    confirm(`${_("Remove")}: ${name}`, _("Their key stops working, and they are signed out everywhere."), _("Remove"), () => post("/api/staff/remove", { name }));
  return card(_("Staff"), button(_("Give a key"), () => giveKey(), "small primary"),
    !people ? loading() : people.length ? table(_("Staff"), [
      [_("Name"), (each) => each.name],
      [_("Role"), (each) => badge("info", role(each.role))],
      [_("Key made"), (each) => moment(each.key_made)],
      ["", (each) => h("div.row.end",
        button(_("New key"), () => giveKey(each), "small"),
        button(_("Remove"), () => remove(each), "small danger")), "number"],
    ], people, (each) => each.name) : h("p.muted", _("Nobody has a key yet. Give each person their own, so that the log says who changed what.")));
}

function giveKey(renewed) {
  // Whoever is listed keeps their role and language, unless those are then changed by hand.
  const oninput = ({ target: { value, form } }) => {
    const known = useStaff()?.find(({ name }) => name === value.trim());
    if (known || renewed) [form.elements.role.value, form.elements.language.value] = [known?.role ?? "billing", known?.language ?? ""];
    renewed = known;
  };
  const { name, role: chosen, language } = renewed ?? {};
  ask({
    title: _("Give a key"),
    verb: _("Add"),
    body: () => [
      field(_("Name"), "name", { required: true, value: name, oninput }, _("A name that is already listed gets a new key, and the old one ends.")),
      h("div.pair", choice(_("Role"), "role", ["billing", "admin"].map((each) => [each, role(each)]), chosen), languageField(language)),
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
        body: () => [copyable(_("Key"), made.key), h("p.hint", _("It is shown only this once. They sign in with it."))],
        onclose: () => (stay(false), refresh()),
      });
    },
  });
}

function auditCard() {
  const fresh = use(`/api/audit?${query({ limit: PAGE + 1, before: trail.at(-1) })}`, trail.length ? Infinity : 10);
  entries = fresh ?? entries;
  const deed = ({ action }) => AUDIT_ACTIONS[action.replace(/\d{4}-\d\d/, "MONTH").replace(/\/\d+\//, "/N/")] ?? h("code", action);
  return card(_("Audit log"), null,
    !entries ? loading() : entries.length ? table(_("Audit log"), [
      [_("When"), (each) => moment(each.at)],
      [_("Who"), (each) => h("span", actor(each), " ", h("span.hint", role(each.role)))],
      [_("What"), deed],
      [_("Resident"), (each) => each.resident],
      [_("Detail"), (each) => each.detail_in_words],
    ], entries.slice(0, PAGE), (each) => each.id) : empty(_("Nothing has been changed yet.")),
    entries && pager(trail, entries.length > PAGE ? entries[PAGE - 1].id : null, fresh));
}
