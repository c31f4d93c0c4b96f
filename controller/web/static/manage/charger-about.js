// A charger's make and firmware, its update and its diagnostics with their progress.

import { h } from "./dom.js";
import { moment } from "./formats.js";
import { _ } from "./gettext.js";
import { use } from "./live.js";
import { send } from "./orders.js";
import { ask, badge, button, card, choice, field, figures, loading, query } from "./widgets.js";

const HOUR_MS = 3.6e6;
const STATES = {
  waiting: ["info", _("Waiting")],
  running: ["info", _("Under way")],
  done: ["good", _("Done")],
  failed: ["bad", _("Failed")],
  unknown: ["warn", _("Not known")],
};

export const useAbout = (charger) => use(`/api/charger/about?${query({ charger })}`, 2);

export function firmwareCard(charger, now) {
  const about = useAbout(charger);
  const shifted = (hours) => (hours ? new Date(Date.parse(now) + hours * HOUR_MS).toISOString() : null);
  return card(_("Firmware and diagnostics"), [
    button(_("Update the firmware"), () => update(charger, shifted), "small"),
    button(_("Get diagnostics"), () => diagnostics(charger, shifted), "small"),
  ], !about ? loading() : [
    figures([_("Maker"), about.vendor || "–"], [_("Model"), about.model || "–"], [_("Firmware"), about.firmware || "–"]),
    about.update && transfer(_("Firmware update"), about.update,
      about.update.at && _("The download begins at {when}.", { when: moment(about.update.at) }),
      about.update.state === "done" && about.firmware && about.firmware === about.update.firmware_before &&
        _("The charger has not reported another version yet.")),
    about.diagnostics && transfer(_("Diagnostics"), about.diagnostics,
      about.diagnostics.file && _("The file is called {file}.", about.diagnostics)),
  ]);
}

const transfer = (title, { state, url, steps }, ...remarks) =>
  h("div.stack.tight.transfer",
    h("div.row", h("h3", title), badge(...STATES[state]), h("code.hint", url)),
    h("ol.steps", { "aria-live": "polite" }, steps.map((step) => h("li", `${moment(step.at)} · ${step.message}`))),
    remarks.map((remark) => remark && h("p.small", remark)));

const address = (label, hint) => field(label, "url", { required: true, inputmode: "url" }, hint);
const hours = (n) => _("{n} h", { n });

function update(charger, shifted) {
  const area = (label, name) => h("label.field", label, h("textarea", { name, rows: 3 }));
  ask({
    title: `${_("Update the firmware")}: ${charger}`,
    verb: _("Update"),
    harmful: true,
    body: () => [
      h("p", _("The charger downloads the file by itself, and restarts. Most wait until their sessions have ended, but some end them. Use only its maker's file for this model.")),
      address(_("Address of the file"), _("The charger must be able to reach it.")),
      choice(_("Wait before the download"), "wait", [[0, _("At once")], ...[1, 2, 4, 8, 12].map((n) => [n, hours(n)])]),
      h("details", h("summary", _("Signed firmware")),
        h("div.stack.tight", area(_("Signing certificate (PEM)"), "certificate"), area(_("Signature (base64)"), "signature"))),
    ],
    submit: ({ url, wait, certificate, signature }) =>
      send("firmware", { charger, url, at: shifted(Number(wait)), certificate: certificate.trim() || null, signature: signature.trim() || null }),
  });
}

function diagnostics(charger, shifted) {
  ask({
    title: `${_("Get diagnostics")}: ${charger}`,
    verb: _("Send"),
    body: () => [
      h("p", _("The charger uploads its own log, which may hold residents' tags. Many chargers can only use FTP.")),
      address(_("Address to upload to"), _("A folder that the charger can write to, such as ftp://user:password@host/logs/")),
      choice(_("How far back"), "back", [[0, _("All")], ...[1, 24, 168].map((n) => [n, hours(n)])]),
    ],
    submit: ({ url, back }) => send("diagnostics", { charger, url, since: shifted(-Number(back)) }),
  });
}
