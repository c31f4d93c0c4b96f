// The backups: their list, downloads, and restoring a listed or an uploaded one.

import { api, download, post } from "../../api.js";
import { h } from "../dom.js";
import { moment, number, percent } from "../formats.js";
import { _ } from "../gettext.js";
import { draw, use } from "../live.js";
import { edited, setValue, useSite } from "../settings/draft.js";
import { isTable, tracked } from "../settings/values.js";
import { ask, attempt, button, card, closeDialog, empty, figures, loading, step, table, tell } from "../widgets.js";
import { remarks, size } from "./trial.js";

const BACKUPS = "/api/backups";
/** Small enough to arrive within the daemon's ten seconds on a slow mobile link. */
const PIECE_BYTES = 256 * 1024;
const FIRST_SHOWN = 5;

/** `doing` is what is under way, in words. `awaited` is the id of the restore that this page began. */
const state = { doing: "", awaited: null, showsAll: false, isRunning: false };

export function backupsPanel() {
  useSite();
  const found = use(BACKUPS, state.awaited || state.isRunning ? 1 : 30);
  const last = found?.last_restore;
  state.isRunning = last?.state === "running";
  if (last?.id === state.awaited && !state.isRunning) state.awaited = null;
  const isBusy = Boolean(state.doing || state.isRunning);
  const act = (text, work, props) => button(text, () => isBusy || work(), "small", { "aria-disabled": isBusy, ...props });
  return card(_("Backups"),
    [
      act(_("Back up now"), () => doing(_("Making a backup…"), () => post(BACKUPS).then(() => tell(_("The backup is made."))))),
      act(_("Restore from a file…"), () => document.querySelector("input[name=backup-file]").click()),
      h("input", { type: "file", name: "backup-file", hidden: true, onchange: chosen }),
    ],
    h("p.notice", { role: "status" }, state.doing),
    last && h("div.stack.tight", h("p.hint", _("The last restore, {when}:", { when: moment(last.at) })), remarks(last.remarks)),
    found ? list(found.backups, act) : loading(),
    found && h("p.hint", _("They are kept in {folder}. A download holds that backup's sessions, residents, bank details and bills, and today's settings. It lacks the settings' passwords and tokens, and any files that they name. Keep it where nobody else can read it.", found)));
}

function list(backups, act) {
  if (!backups.length) return empty(_("There is no backup yet."));
  return [
    table(_("Backups"), [
      [_("Made"), (each) => moment(each.made_at)],
      [_("Size"), (each) => size(each.bytes), "number"],
      ["", ({ name, made_at: madeAt }) => h("div.row.end",
        act(_("Download"), () => doing(_("Downloading…"), () => download(`${BACKUPS}/download?${new URLSearchParams({ name })}`))),
        act(_("Restore…"), () => offer(name, moment(madeAt))))],
    ], state.showsAll ? backups : backups.slice(0, FIRST_SHOWN), (each) => each.name),
    backups.length > FIRST_SHOWN && h("div.row", step(state.showsAll ? _("Show fewer") : _("Show all"), true, () => (state.showsAll = !state.showsAll))),
  ];
}

async function doing(text, work) {
  state.doing = text;
  draw();
  await attempt(work);
  state.doing = "";
  draw();
}

async function chosen({ target }) {
  const [file] = target.files;
  if (!file) return;
  let name;
  await doing(_("Uploading…"), async () => {
    let sent = {};
    for (let offset = 0; offset === 0 || offset < file.size; offset += PIECE_BYTES) {
      sent = await api("POST", `${BACKUPS}/upload?${new URLSearchParams({ ...(offset && { name: sent.name }), offset })}`, file.slice(offset, offset + PIECE_BYTES));
      state.doing = `${_("Uploading…")} ${percent(sent.bytes / (file.size || 1))}`;
      draw();
    }
    ({ name } = sent);
  });
  target.value = "";
  if (name) offer(name, file.name);
}

/** The dialog shows what the restore would do, and does nothing until that is shown. */
function offer(name, label) {
  let rollback = false;
  let shown = {};
  const look = async () => {
    const own = (shown = {});
    draw();
    await post(`${BACKUPS}/restore`, { name, rollback, dry_run: true }).then((plan) => (own.plan = plan), (error) => (own.error = error.message));
    draw();
  };
  const option = (value, text) =>
    h("label.check", h("input", { type: "radio", name: "rollback", checked: !value, onchange: () => ((rollback = value), look()) }), text);
  ask({
    title: _("Restore {backup}", { backup: label }),
    wide: true,
    harmful: true,
    verbNow: () => (rollback ? _("Go back in time") : _("Restore")),
    body: () => [
      h("fieldset.stack", option(false, _("Keep what has happened since")), option(true, _("Go back in time, and drop what has happened since"))),
      h("div.stack", { "aria-live": "polite" },
        shown.error ? h("p.notice.bad", shown.error) : shown.plan ? planned(shown.plan) : h("p.muted", _("Checking the backup…"))),
    ],
    async submit({ other_ledger: isMeant }) {
      if (!shown.plan) throw new Error(_("Nothing was restored, since the backup has not passed its check."));
      state.awaited = (await post(`${BACKUPS}/restore`, { name, rollback, other_ledger: Boolean(isMeant) })).id;
    },
  });
  look();
}

function planned({ before, after, settings, other_ledger: isOther, remarks: said }) {
  const names = { sessions: _("Sessions"), running: _("Running sessions"), residents: _("Residents"), closed_months: _("Closed months") };
  return [
    h("h3", _("The ledger, now and afterwards")),
    figures(...Object.entries(names).map(([key, name]) => [name, `${number(before[key])} → ${number(after[key])}`])),
    remarks(said),
    settings && h("div.stack.tight",
      h("p.hint", _("Restoring leaves the settings as they are. On a new computer, first take the file's settings, enter their passwords again and save them. Then restore the same file.")),
      h("div.row", button(_("Put its settings into the form"), () => take(settings), "small"))),
    isOther && h("label.check", h("input", { type: "checkbox", name: "other_ledger", required: true }), _("This backup is of this garage")),
  ];
}

/** A table is taken key by key, so that this computer keeps its own folders and addresses. */
function take(settings) {
  for (const [name, value] of Object.entries(tracked(settings))) {
    if (isTable(value)) for (const key of Object.keys(value)) setValue([name, key], value[key]);
    else setValue([name], value);
  }
  closeDialog();
  edited();
  tell(_("The settings are in the form, and are not saved yet."));
}
