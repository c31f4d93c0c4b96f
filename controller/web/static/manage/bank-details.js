// A resident's IBAN and mandate, which admins and the billing role may see and change.

import { patch } from "../api.js";
import { h } from "./dom.js";
import { byId, date } from "./formats.js";
import { _ } from "./gettext.js";
import { use } from "./live.js";
import { nameOf } from "./residents.js";
import { ask, button, card, field, table } from "./widgets.js";

const ROUTE = "/api/bank-details";

export const spaced = (identifier) => identifier?.replace(/(.{4})(?=.)/g, "$1 ");

function change(person) {
  ask({
    title: `${_("Bank details")}: ${nameOf(person)}`,
    verb: _("Save"),
    body: () => [
      field(_("IBAN"), "iban", { value: spaced(person.iban), spellcheck: "false", autocapitalize: "characters" }),
      h("div.pair",
        field(_("Mandate reference"), "mandate_id", { value: person.mandate_id, spellcheck: "false" }),
        field(_("Signed on"), "mandate_date", { type: "date", value: person.mandate_date })),
      h("p.hint", _("Copy them from the signed mandate. Leave them empty for someone who pays by transfer.")),
      person.mandate_id && h("p.hint", _("Keep the mandate only if the same person has changed their account. Anyone else must sign a new one.")),
    ],
    submit: (values) => patch(ROUTE, {
      resident: person.id,
      ...Object.fromEntries(Object.entries(values).map(([key, text]) => [key, text.trim() || null])),
    }),
  });
}

const mandate = ({ mandate_id: id, mandate_date: signed }) => [id, signed && date(signed)].filter(Boolean).join(" · ");

/** On a resident's own screen. */
export const bankCard = (person) =>
  card(_("Bank details"), button(_("Change the bank details"), () => change(person), "small"),
    person.iban ? h("p", h("b", spaced(person.iban))) : h("p.muted", _("They have no IBAN, so they pay by transfer.")),
    mandate(person) && h("p.hint", `${_("Mandate")}: ${mandate(person)}`));

/** On the Bills screen, which is all that the billing role sees. */
export function bankDetailsCard() {
  const [title, people] = [_("Bank details"), use(ROUTE, 60)];
  return people?.length > 0 && h("details.card", h("summary", title), table(title, [
    [_("Resident"), (each) => button(nameOf(each), () => change(each), "link")],
    [_("IBAN"), (each) => spaced(each.iban)],
    [_("Mandate"), mandate],
  ], byId(people), (each) => each.id));
}
