// What the admin must know before editing: the state of the site file, and why a draft was refused.

import { post } from "../../api.js";
import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { attempt, button, confirm, tell } from "../widgets.js";
import { isChanged, settle, siteSchema, state, valueAt } from "./draft.js";
import { sectionOf, unlisted } from "./outline.js";
import { leaves, positioned } from "./values.js";
import { faultWords, inWords, placeWords, settingWords } from "./words.js";

const notice = (tone, text, action) => h("div.notice.row.spread", { class: tone }, h("p", text), action);

/** `here` names the sections that are shown. */
export function notices(here) {
  const { writable, why_not: whyNot, hand_edit: handEdit, restart_needed: waiting, can_restart: canRestart } = siteSchema();
  // The other notices would only push its buttons off a phone's screen.
  if (state.clashes.length) return clashes();
  return [
    !writable && notice("warn", [h("b", _("These settings can be read, but not changed.")), " ", whyNot]),
    handEdit && notice("info", inWords(handEdit), button(_("Reload the site file"), () => attempt(() => post("/api/reload")), "small")),
    waiting.length > 0 && notice("info", inWords(_("These take effect only when fairamp is restarted: {keys}.", { keys: waiting.join(", ") })),
      canRestart && button(_("Restart fairamp"), restart, "small")),
    state.overtaken && isChanged() && h("p.notice.info", { role: "status" },
      _("The site file was changed while you were editing. The settings now show that change together with yours.")),
    state.faults.length > 0 && faults(here),
  ];
}

const restart = () =>
  confirm(_("Restart fairamp"), _("Cars go on charging under their last limits, and the pages are away for a moment. If their port was changed, open the new address afterwards."), _("Restart"), async () => {
    await post("/api/restart");
    tell(_("fairamp is restarting."));
  });

const clashes = () =>
  h("div.notice.warn.clashes.stack.tight", { role: "alert", tabindex: -1 },
    h("b", _("You and someone else changed the same settings. Choose which to keep, and then save.")),
    state.clashes.map((clash) => h("div.stack.tight", { key: clash.key.join(".") },
      h("p", placeWords(clash.key)),
      h("div.row",
        button(_("The file's: {value}", { value: settingWords(clash.key, clash.theirs) }), () => settle(clash, true), "small"),
        button(_("Mine: {value}", { value: settingWords(clash.key, valueAt(positioned(valueAt([]), clash.key))) }), () => settle(clash, false), "small")))));

function faults(here) {
  const place = ({ key }) => {
    const [name, words] = [sectionOf(key, here), placeWords(key, here)];
    return name && !here.includes(name) ? h("a", { href: `#settings/${name}` }, words) : words;
  };
  return h("div.notice.bad.faults", { role: "alert", tabindex: -1 },
    h("b", _("Nothing was saved. Check these settings:")),
    h("ul", state.faults.map((fault) => h("li", place(fault), ": ", faultWords(fault)))));
}

/** The commonest keys that have no field. */
const UNLISTED = {
  "site.state_dir": _("the folder of the ledger"),
  resident: _("residents"),
  "charger.resident": _("the holders of spaces"),
  "charger.quirks": _("chargers' quirks"),
  series: _("files of prices or forecasts"),
  signals: _("recurring caps"),
  community: _("an energy community"),
};

/** Names the keys that have no field, of one section or of all. */
export function holdsMore(here) {
  const keys = leaves(valueAt([])).map(([key]) => key).filter((key) => !here || sectionOf(key) === here);
  const names = [...new Set(keys.map(unlisted).filter(Boolean))];
  return h("p.hint.holds-more",
    _("The site file can hold more than these screens show. Saving leaves the rest of it as it is, with its comments."),
    names.length > 0 && [" ", _("It now also sets:"), " ",
      names.map((name, n) => [n > 0 && ", ", UNLISTED[name] ? [UNLISTED[name], " (", h("code", name), ")"] : h("code", name)]), "."]);
}
