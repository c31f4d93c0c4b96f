// Sends a test notification to the managers' saved addresses.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { use } from "../live.js";
import { button } from "../widgets.js";
import { remarks, useTrial } from "./trial.js";

export function notificationTrial(patch = {}) {
  const trial = useTrial("notification", "/api/notify/test", {}, { automatic: false });
  const addresses = use("/api/site", 5)?.monitoring?.notify ?? [];
  if ("notify" in (patch.monitoring ?? {}) || !addresses.some((each) => !each.resident)) {
    return trial.panel(h("p.hint", _("Save an address, and you can send a test notification to it.")));
  }
  return trial.panel(
    h("div.row", button(trial.busy ? _("Sending…") : _("Send a test notification"), () => trial.busy || trial.run(), "small", { "aria-disabled": trial.busy })),
    remarks(trial.outdated || trial.busy ? [] : trial.answer?.results.map(outcome)));
}

function outcome({ recipient, error }) {
  const [n] = recipient.match(/\d+/);
  return error
    ? { level: "bad", text: _("Address {n}: the message was not sent.", { n }), advice: _("Check the address, and that this computer can reach that service."), detail: error }
    : { level: "good", text: _("Address {n}: the service took the message.", { n }), advice: _("Look whether it has arrived.") };
}
