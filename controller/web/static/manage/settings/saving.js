// Saves the draft, or undoes an earlier change: a dry run, the admin's look at it, and then the change.

import { api } from "../../api.js";
import { h } from "../dom.js";
import { moment } from "../formats.js";
import { _, ngettext } from "../gettext.js";
import { draw, refresh, use } from "../live.js";
import { unreadMeters } from "../trials/meter.js";
import { ask, button, card, confirm, copyable, loading, tell } from "../widgets.js";
import { commit, discard, draftPatch, isChanged, savedVersion, setFaults, SITE, state, unreadFaults, valueAt } from "./draft.js";
import { isWritable, specOf } from "./schema.js";
import { MASK } from "./values.js";
import { changeList, inWords } from "./words.js";

const [CHANGES_SHOWN, KEYS_SHOWN] = [5, 3];
let busy = false;
let showsAll = false;

/**
 * True once the draft is saved, or if it holds no change. Without `review`, the dialog comes only
 * when there is something to warn of or to note. Passwords that `areKnown` need no noting.
 */
export async function save({ review = true, areKnown = false } = {}) {
  if (!isChanged()) return true;
  setFaults(unreadFaults());
  const logins = (valueAt(["charger"]) ?? []).filter(({ password }) => !areKnown && typeof password === "string" && password !== MASK);
  const isSaved = !state.faults.length && !state.clashes.length && await propose({
    request: ["PATCH", SITE, draftPatch()],
    title: _("Save these changes?"),
    verb: _("Save"),
    done: _("The settings are saved."),
    review: review || logins.length > 0,
    more: logins.length > 0 && loginsOf(logins),
    doubts: unreadMeters(),
    refused: setFaults,
  });
  draw();
  const wanting = isSaved ? ["#app"] : [".clashes", '.settings [aria-invalid="true"]:enabled', ".faults"];
  wanting.map((each) => document.querySelector(each)).find(Boolean)?.focus({ preventScroll: isSaved });
  return isSaved;
}

const loginsOf = (chargers) =>
  h("section.stack.tight", h("h3", _("Passwords for the chargers")),
    h("p.hint", _("Note them now, since they are never shown again. Each charger connects to port {port} of this machine, as in ws://ADDRESS:{port}/ID, with its id as the user.",
      { port: valueAt(["ocpp", "port"]) ?? specOf(["ocpp", "port"]).default })),
    chargers.map(({ id, password }) => copyable(id, password)));

/** The change is made to the very version of the file on which the dry run was shown. */
async function propose({ request: [method, path, body], title, verb, done, review, more, doubts = [], refused }) {
  if (busy) return false;
  const headers = { "If-Match": savedVersion() };
  const send = (query = "") => api(method, path + query, body, { headers });
  busy = true;
  draw();
  try {
    const outlook = await send("?dry_run=true");
    outlook.warnings.unshift(...doubts);
    const needsLook = outlook.changes.length > 0 && (review || outlook.warnings.length + outlook.restart_needed.length > 0);
    const answer = await (needsLook ? reviewed(outlook, more, () => commit(send), { title, verb }) : commit(send));
    if (!answer) return false;
    const news = answer.warnings.filter((each) => !outlook.warnings.includes(each));
    tell([done, ...news].join(" "), news.length ? "warn" : "good");
    return true;
  } catch (error) {
    if (refused && error.body?.faults) refused(error.body.faults);
    else if (error.status !== 412) tell(inWords(error.message), "bad");
    else await overtaken();
    return false;
  } finally {
    busy = false;
    draw();
  }
}

/** A clash has its own notice, whose buttons a message would cover on a phone. */
async function overtaken() {
  await refresh();
  draw();
  if (!state.clashes.length) tell(_("The site file was changed meanwhile, so nothing was saved. Look it over, and try again."), "warn");
}

/** What `send` gives or throws once the admin agrees, or undefined if they do not. */
function reviewed({ changes, effects, warnings }, more, send, words) {
  return new Promise((resolve) => {
    let sent;
    ask({
      ...words,
      wide: true,
      // With the focus on a button, a long dialog would open scrolled past its warnings.
      body: () => [
        h("div.stack.tight", { tabindex: -1, autofocus: true }, warnings.map((each) => h("p.notice.warn", inWords(each)))),
        changeList(changes),
        effects.length > 0 && h("section.stack.tight", h("h3", _("What this changes")), effects.map((each) => h("p", inWords(each)))),
        more,
      ],
      submit: () => (sent = send()).catch(() => {}),
      onclose: () => resolve(sent),
    });
  });
}

async function saveFromBar() {
  // The page's own formats are fixed when it is loaded.
  const { timezone, currency } = draftPatch().site ?? {};
  if ((await save()) && (timezone !== undefined || currency !== undefined)) location.reload();
}

export const saveBar = () =>
  isChanged() && h("div.save-bar.row.spread", { role: "region", "aria-label": _("Unsaved changes") },
    h("b", _("Unsaved changes")),
    h("div.row",
      button(_("Discard"), () => confirm(_("Unsaved changes"), _("Your changes to the settings are not saved, and will be lost."), _("Discard"), discard)),
      button(_("Review and save"), saveFromBar, "primary", { "aria-disabled": busy })));

export function earlierChanges() {
  const changes = use(`${SITE}/changes`, 30);
  const undo = ({ id }) => (isChanged() ? tell(_("Save or discard your changes first."), "warn") : propose({
    request: ["POST", `${SITE}/changes/${id}/undo`, {}],
    title: _("Undo this change?"),
    verb: _("Undo"),
    done: _("The change is undone."),
    review: true,
  }));
  const entry = (each) => h("li.stack.tight", { key: each.id },
    h("div.row.spread",
      h("span.hint", [moment(each.at), each.who, each.undoes && _("Undid an earlier change")].filter(Boolean).join(" · ")),
      each.can_undo ? isWritable() && button(_("Undo"), () => undo(each), "small") : h("span.hint", _("Changed again since"))),
    changeList(each.changes, 0, KEYS_SHOWN),
    each.changes.length > KEYS_SHOWN && h("details",
      h("summary.small", ngettext("{n} more setting", "{n} more settings", each.changes.length - KEYS_SHOWN)), changeList(each.changes, KEYS_SHOWN)));
  return card(_("Earlier changes"), changes?.length > CHANGES_SHOWN && button(_("Show all"), () => ((showsAll = !showsAll), draw()), "small chip", { "aria-pressed": showsAll }),
    !changes ? loading()
    : changes.length ? h("ul.plain", changes.slice(0, showsAll ? Infinity : CHANGES_SHOWN).map(entry))
    : h("p.muted", _("What is saved here is listed, and can be undone.")));
}
