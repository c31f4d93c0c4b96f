// Sends a test message through the saved mail server.

import { post } from "../../api.js";
import { h } from "../dom.js";
import { capital } from "../formats.js";
import { _ } from "../gettext.js";
import { ask, button, field, tell } from "../widgets.js";
import { draftPatch, valueAt } from "./draft.js";

export function mailTest() {
  if (!valueAt(["mail"])) return null;
  if (draftPatch().mail) return h("p.hint", _("Save the mail server, and you can send a test e-mail through it."));
  const send = () => ask({
    title: _("Send a test e-mail"),
    verb: _("Send"),
    body: () => field(_("Address"), "address", { type: "email", required: true }),
    async submit(values) {
      const { ok, error } = await post("/api/mail/test", values);
      if (!ok) throw new Error(capital(error));
      tell(_("The mail server took the message. Look whether it has arrived."));
    },
  });
  return h("div.row", button(_("Send a test e-mail"), send, "small"));
}
