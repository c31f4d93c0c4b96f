// Tries the MQTT broker, with what has been typed.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { remarks, useTrial } from "./trial.js";

export function brokerTrial(patch) {
  const trial = useTrial("mqtt", "/api/site/trials/mqtt", { patch }, { automatic: false });
  return trial.panel(h("div.row", trial.button(_("Try this broker"))), remarks(trial.outdated ? [] : trial.answer?.remarks));
}
