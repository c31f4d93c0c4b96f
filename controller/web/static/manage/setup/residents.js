// The step that brings in the residents, and says in whose parking space each charger hangs.

import { post } from "../../api.js";
import { useOverview } from "../connectors.js";
import { h } from "../dom.js";
import { byId } from "../formats.js";
import { _, ngettext } from "../gettext.js";
import { importResidents } from "../resident-import.js";
import { addResident, isHeld, nameOf, useResidents } from "../residents.js";
import { attempt, button, card, loading } from "../widgets.js";

export const spacesOf = (person) => person.spaces.filter(isHeld).map(({ space }) => space);

export function residentsStep() {
  const [garage, everyone] = [useOverview(), useResidents()];
  if (!garage || !everyone) return loading();
  const people = byId(everyone.filter(({ state }) => state !== "former"));
  return [
    card(_("Residents"), null,
      h("p", _("A CSV or xlsx file with a row for each flat is enough. In a column headed Space, a space that has a charger must be written as that charger's id, so adopt the chargers first. Other spaces are left out.")),
      h("div.row", button(_("Import a spreadsheet"), importResidents, "primary"), button(_("Add a resident"), () => addResident())),
      people.length > 0 && h("p.notice.good", ngettext("{n} resident is listed.", "{n} residents are listed.", people.length))),
    people.length > 0 && garage.chargers.length > 0 && card(_("Parking spaces"), null,
      h("p.muted", _("Whose space is each charger in? A session without a card is theirs. Each choice is saved at once.")),
      h("div.grid.spaces", byId(garage.chargers).map((charger) => holder(charger, people)))),
  ];
}

function holder({ id: space, circuit }, people) {
  const held = people.find((each) => spacesOf(each).includes(space))?.id ?? "";
  const onchange = ({ target: { value: resident } }) => attempt(() => (resident
    ? post("/api/residents/give", { resident, space, take_over: true })
    : post("/api/residents/take-back", { resident: held, space })));
  return h("label.field", { key: space }, h("span", space, " ", h("span.hint", circuit)),
    h("select", { name: `holder.${space}`, holds: { value: held }, onchange },
      h("option", { value: "" }, _("Nobody")),
      people.map((each) => h("option", { key: each.id, value: each.id }, nameOf(each)))));
}
