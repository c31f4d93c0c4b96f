// The circuit tree: each phase's load against its limit.

import { h } from "./dom.js";
import { amps, number } from "./formats.js";
import { _ } from "./gettext.js";
import { FLOWS } from "./labels.js";
import { card } from "./widgets.js";

const PHASES = ["L1", "L2", "L3"];
const NEARLY_FULL = 0.9;

export function circuitsCard(circuits) {
  const branch = (parent) => {
    const below = circuits.filter((each) => each.parent === parent);
    return below.length > 0 &&
      h("ul.tree", below.map((each) => h("li", { key: each.id }, circuit(each), branch(each.id))));
  };
  const key = (colour) => h("span", h("i.swatch", { class: colour }), FLOWS[colour]);
  return card(_("Circuits"), h("div.legend", key("load"), key("charge")),
    h("div.circuits", { tabindex: 0, role: "group", "aria-label": _("Circuits") }, branch(null)));
}

function circuit(each) {
  return h("div.circuit",
    h("div.row.spread",
      h("h3", each.id),
      h("span.hint", `${each.metered ? _("Metered") : _("Estimated")} · ${_("Limit {limit}", { limit: amps(each.limit_a) })}`)),
    each.phases.map((phase) => {
      const [total, cars] = [each.current_a, each.charging_a].map((by) => by[PHASES.indexOf(phase)]);
      const share = Math.abs(total) / each.limit_a;
      const ofCars = Math.min(share, Math.max(0, cars) / each.limit_a);
      return h("div.phase", { class: share > 1 ? "over" : share >= NEARLY_FULL && "full" },
        h("span", phase),
        h("div.bar",
          { role: "img", "aria-label": _("{total} A of {limit} A, of which the cars draw {cars} A", { total: number(total), cars: number(cars), limit: each.limit_a }) },
          h("i.load", { vars: { share: share - ofCars } }),
          h("i.charge", { vars: { share: ofCars } })),
        h("b.number", amps(total)));
    }));
}
