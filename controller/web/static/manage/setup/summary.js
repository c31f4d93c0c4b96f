// The guide's last page: what is set and what is not, and what is left to do in the garage.

import { alarmsCard } from "../alarms.js";
import { linkTo } from "../connectors.js";
import { h } from "../dom.js";
import { byId } from "../formats.js";
import { _ } from "../gettext.js";
import { use } from "../live.js";
import { useCheck } from "../trials/check.js";
import { attempt, badge, button, card, loading, query } from "../widgets.js";
import { linksCard } from "./links.js";
import { advance } from "./progress.js";
import { standing, STATES } from "./standing.js";
import { STEPS } from "./steps.js";

export function summary(known) {
  const [{ garage }, check] = [known, useCheck()];
  const finish = () => attempt(async () => {
    await advance({ finished: true });
    location.hash = "#overview";
  });
  return [
    card(_("Where the set-up stands"), null,
      check.panel(check.answer || check.error ? h("ul.checks", Object.keys(STEPS).map((name) => line(name, known))) : loading())),
    garage.alarms.length > 0 && alarmsCard(garage.alarms, garage.chargers),
    garage.chargers.length > 0 && card(_("Next: test each charger"), null,
      h("p", _("The fuses are safe only if each charger obeys, and is wired as you said. Plug a car in, open its charger here, and press Test.")),
      h("div.row", byId(garage.chargers).map(testLink))),
    known.people.length > 0 && linksCard(known.people, known.site),
    h("div.ways.row",
      h("p.hint", _("You can change all of this later, under Settings.")),
      button(_("Finish"), finish, "primary skip")),
  ];
}

function line(name, known) {
  const { state, says, warnings, remarks } = standing(name, known);
  return h("li", { key: name, "data-step": name }, badge(...STATES[state]),
    h("div.stack.tight",
      h("p", h("a", { href: `#setup/${name}` }, h("b", STEPS[name].title)), says),
      warnings.map((text) => h("p.notice.warn.small", text)),
      remarks.map((text) => h("p.hint", text))));
}

/** The worst of its connectors' last tests. */
function testLink({ id, connectors }) {
  const tests = use(`/api/charger/about?${query({ charger: id })}`, 30)?.tests;
  const outcome = tests && (!tests.length ? badge("", _("Not tested"))
    : tests.some(({ verdict, unresolved }) => verdict === "failed" || unresolved?.length) ? badge("bad", _("Failed"))
    : tests.filter(({ verdict }) => verdict === "passed").length < connectors.length ? badge("warn", _("Tested in part"))
    : badge("good", _("Passed")));
  return h("a.button.small", { key: id, href: linkTo(id) }, id, " ", outcome);
}
