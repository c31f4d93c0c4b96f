// The guide's last page: what is set and what is not, and what is left to do in the garage.

import { linkTo, useOverview } from "../connectors.js";
import { h } from "../dom.js";
import { byId } from "../formats.js";
import { _ } from "../gettext.js";
import { alarmsCard } from "../overview.js";
import { useResidents } from "../residents.js";
import { useCheck } from "../trials/check.js";
import { attempt, badge, button, card, loading } from "../widgets.js";
import { linksCard } from "./links.js";
import { advance } from "./progress.js";
import { STEPS } from "./steps.js";

export function summary(guide, site) {
  const [garage, everyone, check] = [useOverview(), useResidents(), useCheck()];
  if (!garage || !everyone) return loading();
  const known = { guide, site, garage, check: check.answer, people: everyone.filter(({ state }) => state !== "former") };
  const finish = () => attempt(async () => {
    await advance({ finished: true });
    location.hash = "#overview";
  });
  return [
    card(_("Where the set-up stands"), null,
      check.panel(check.answer || check.error ? h("ul.checks", Object.entries(STEPS).map(([name, step]) => line(name, step, known))) : loading())),
    garage.alarms.length > 0 && alarmsCard(garage.alarms, garage.chargers),
    garage.chargers.length > 0 && card(_("Next: test each charger"), null,
      h("p", _("The fuses are safe only if each charger obeys, and is wired as you said. Plug a car in, open its charger here, and press Test.")),
      h("div.row", byId(garage.chargers).map(({ id }) => h("a.button.small", { key: id, href: linkTo(id) }, id)))),
    known.people.length > 0 && linksCard(known.people),
    h("div.ways.row",
      h("p.hint", _("You can change all of this later, under Settings.")),
      button(_("Finish"), finish, "primary skip")),
  ];
}

function line(name, { title, facts }, known) {
  const outcome = known.guide.steps[name];
  const { isSet = outcome === "done", says, warns } = facts(known);
  const warnings = [warns].flat().filter(Boolean);
  const [tone, word] = !isSet ? ["", outcome ? _("Skipped") : _("To do")] : warnings.length ? ["warn", _("Look again")] : ["good", _("Done")];
  return h("li", { key: name, "data-step": name }, badge(tone, word),
    h("div.stack.tight",
      h("p", h("a", { href: `#setup/${name}` }, h("b", title)), says),
      warnings.map((text) => h("p.notice.warn.small", text))));
}
