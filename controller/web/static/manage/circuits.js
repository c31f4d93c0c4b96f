// The circuit tree: each phase's load against its limit, the room that is kept, and the heat.

import { h } from "./dom.js";
import { amps, estimate, number, percent } from "./formats.js";
import { _ } from "./gettext.js";
import { FLOWS } from "./labels.js";
import { PHASES, slowsCars, unproven } from "./meter-trust.js";
import { card } from "./widgets.js";

const NEARLY_FULL = 0.9;
// A breaker that carries its rated current for long settles at 78 % of its tripping heat.
const [WARM, HOT] = [0.8, 0.95];
const MOST_NAMED = 4;

export function circuitsCard(circuits) {
  const branch = (parent) => {
    const below = circuits.filter((each) => each.parent === parent);
    return below.length > 0 &&
      h("ul.tree", below.map((each) => h("li", { key: each.id }, circuit(each), branch(each.id))));
  };
  const key = (colour) => h("span", h("i.swatch", { class: colour }), FLOWS[colour]);
  return card(_("Circuits"),
    h("div.legend", key("load"), key("charge"), circuits.some((each) => each.kept_for.length) && key("kept")),
    h("div.circuits", { tabindex: 0, role: "group", "aria-label": _("Circuits") }, branch(null)));
}

function circuit(each) {
  const kept = each.kept_for.slice(0, MOST_NAMED).join(", ") + (each.kept_for.length > MOST_NAMED ? ", …" : "");
  return h("div.circuit",
    h("div.row.spread",
      h("h3", each.id),
      h("span.hint", `${each.estimated ? _("Estimated") : _("Metered")} · ${_("Limit {limit}", { limit: amps(each.limit_a) })}`)),
    each.phases.map((name) => phase(each, name)),
    each.heat && heat(each.heat),
    !slowsCars(each) && unproven(each) && h("p.hint", unproven(each)),
    kept && h("p.hint", _("Up to {current} is kept for {chargers}.", { current: amps(Math.max(...each.kept_a)), chargers: kept })),
    each.suggested_reserve_a != null && h("p.notice.warn.small",
      _("The building has drawn more here than its reserve. Raise the reserve to {suggested} under Settings, so that the fuse also holds while fairamp is stopped.",
        { suggested: amps(each.suggested_reserve_a) })));
}

function phase(circuit, name) {
  const [total, cars, kept] = [circuit.current_a, circuit.charging_a, circuit.kept_a].map((by) => by[PHASES.indexOf(name)]);
  const limit = circuit.limit_a;
  const share = Math.abs(total) / limit;
  const ofCars = Math.min(share, Math.max(0, cars) / limit);
  const label = [
    _("{total} A of {limit} A, of which the cars draw {cars} A", { total: number(total), cars: number(cars), limit }),
    kept > 0 && _("{kept} A more is kept free", { kept: number(kept) }),
  ];
  return h("div.phase", { class: share > 1 ? "over" : share >= NEARLY_FULL && "full" },
    h("span", name),
    h("div.bar", { role: "img", "aria-label": label.filter(Boolean).join("; ") },
      h("i.load", { vars: { share: share - ofCars } }),
      h("i.charge", { vars: { share: ofCars } }),
      h("i.kept", { vars: { share: Math.max(0, Math.min(kept / limit, 1 - share)) } })),
    h("b.number", estimate(amps(total), circuit.estimated)));
}

function heat(byPhase) {
  const most = Math.max(...byPhase);
  return h("p.hint.heat", { class: most >= HOT ? "hot" : most >= WARM && "warm" },
    _("Breaker heat: {share} of what trips it", { share: percent(most) }));
}
