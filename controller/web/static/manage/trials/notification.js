// Sends a test notification to the managers' saved addresses.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { savedAt } from "../settings/draft.js";
import { remarks, useTrial } from "./trial.js";

export function notificationTrial(patch = {}) {
  const trial = useTrial("notification", "/api/notify/test", {}, { automatic: false });
  const addresses = savedAt(["monitoring", "notify"]) ?? [];
  if ("notify" in (patch.monitoring ?? {}) || !addresses.some((each) => !each.resident)) {
    return trial.panel(h("p.hint", _("Save an address, and you can send a test notification to it.")));
  }
  return trial.panel(
    h("div.row", trial.button(trial.busy ? _("Sending…") : _("Send a test notification"))),
    remarks(trial.outdated || trial.busy ? [] : trial.answer?.results.map((each) => outcome(each, addresses))));
}

function outcome({ recipient, error }, addresses) {
  const [n] = recipient.match(/\d+/);
  const name = addresses[n - 1]?.name ?? _("Address {n}", { n });
  return error
    ? { level: "bad", text: _("{name}: the message was not sent.", { name }), advice: _("Check the address, and that this computer can reach that service."), detail: error }
    : { level: "good", text: _("{name}: the service took the message.", { name }), advice: _("Look whether it has arrived.") };
}
