// Tries the folder for backups, and offers the disks that could hold it.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { use } from "../live.js";
import { button } from "../widgets.js";
import { remarks, size, useTrial } from "./trial.js";

export function backupPlaceTrial(patch) {
  const trial = useTrial("backup", "/api/site/trials/backup", { patch }, { automatic: false });
  const answer = trial.outdated ? null : trial.answer;
  return trial.panel(
    h("div.row",
      trial.button(_("Try this folder")),
      answer?.writable && h("span.hint", _("{size} free", { size: size(answer.free_bytes) }))),
    remarks(answer?.remarks));
}

export function disks(choose) {
  const found = use("/api/site/trials/disks", 10);
  if (!found) return null;
  if (!found.length) return h("p.hint", _("No second disk is mounted under /mnt or /media."));
  return h("div.row.offers", h("span.hint", _("On other disks:")), found.map(({ folder, free_bytes: free }) =>
    button(_("{folder}, {size} free", { folder, size: size(free) }), () => choose(folder), "small", { key: folder })));
}
