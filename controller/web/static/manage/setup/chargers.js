// The step that adopts chargers as they dial in: where they connect, those that wait, and those that are in.

import { adopt } from "../chargers.js";
import { useOverview } from "../connectors.js";
import { h } from "../dom.js";
import { amps, byId, capital } from "../formats.js";
import { _ } from "../gettext.js";
import { use } from "../live.js";
import { useSite } from "../settings/draft.js";
import { badge, button, card, copyable, loading, table } from "../widgets.js";
import { waitingCard } from "./adoption.js";
import { askPassword, issued } from "./passwords.js";
import { useGuide } from "./progress.js";
import { printButton, unkept } from "./shown-once.js";

export function chargersStep() {
  const [garage, site, knocks] = [useOverview(), useSite(), use("/api/knocks", 2)];
  if (!garage || !knocks) return loading();
  const adopted = site.charger ?? [];
  const [url, ...others] = useGuide().charger_urls;
  return [
    card(_("Where chargers connect"), null,
      h("p", _("In each charger's own app or page, choose OCPP 1.6J or 2.0.1, and enter this address. Most chargers add their id at its end by themselves. If yours does not, add it.")),
      copyable("URL", url),
      others.length > 0 && h("p.hint", _("From this computer's other networks: {urls}", { urls: others.join(", ") })),
      h("p.hint", _("Have the router always give this computer the same address. A charger's id is best the number of its parking space, such as P07."))),
    waitingCard(byId(knocks.filter((knock) => !adopted.some(({ id }) => id === knock.id))), site,
      button(_("Add one by its id"), () => adopt(garage), "small")),
    adopted.length > 0 && adoptedCard(byId(adopted), garage, knocks),
  ];
}

function adoptedCard(adopted, garage, knocks) {
  const isOnline = ({ id }) => garage.chargers.some((each) => each.id === id && each.online);
  function connection(charger) {
    if (isOnline(charger)) return badge("good", _("Connected"));
    const cause = knocks.find(({ id }) => id === charger.id)?.cause;
    return h("div", badge("warn", _("Not connected")), cause && h("p.hint", `${_("Last try")}: ${capital(cause)}`));
  }
  const count = { online: adopted.filter(isOnline).length, n: adopted.length };
  const hasIssued = adopted.some(({ id }) => issued.has(id));
  if (adopted.filter(({ id }) => issued.has(id)).every(isOnline)) unkept.delete("passwords");
  return card(_("Adopted"), badge(count.online === count.n ? "good" : "warn", _("{online} of {n} connected", count)),
    hasIssued && h("div.notice.info.row.spread",
      _("Enter each new password in its charger, with the charger's id as the user. They are shown only while this page stays open."),
      printButton("passwords", "small")),
    h("div.printed", table(_("Adopted"), [
      [_("Charger"), (each) => each.id],
      [_("Circuit"), (each) => each.circuit],
      [_("Phases"), (each) => each.phases?.join(" ") ?? "L1 L2 L3"],
      [_("Maximum"), ({ id }) => garage.chargers.filter((each) => each.id === id).map((each) => amps(each.max_a))],
      hasIssued && [_("New password"), ({ id }) => issued.has(id) && h("code", issued.get(id))],
      [_("State"), connection],
      ["", ({ id }) => button(_("Password"), () => askPassword(id), "small quiet", { "aria-label": `${_("Password")}: ${id}` }), "number"],
    ], adopted, ({ id }) => id)),
    h("p.hint", _("To change a charger's wiring, or to remove it, go back to Supply and fuses.")));
}
