// Whose a session is, and the dialog that gives it to someone, voids it, or undoes either.

import { askChange } from "./changes.js";
import { h } from "./dom.js";
import { byId, kwh, moment } from "./formats.js";
import { _ } from "./gettext.js";
import { nameOf, useResidents } from "./residents.js";
import { badge, button, choice, field, tell } from "./widgets.js";

export function ownerOf({ resident, guest, assignment }) {
  if (!resident) return assignment ? badge("", _("Voided")) : badge("warn", _("Unknown tag"));
  return h("span", resident, " ", guest && badge("info", _("Guest")), assignment && badge("", _("Given")));
}

/** The session has `id`, `start`, `charger`, `energy_kwh` and perhaps `resident` and `assignment`. Only for admins. */
export const assignButton = (session) =>
  button(_("Correct"), () => assign(session), "small quiet", { "aria-label": `${_("Correct")}: ${session.charger}, ${moment(session.start)}` });

function assign({ id, start, charger, energy_kwh: energy, resident: payer, assignment }) {
  const whose = () => (payer ? nameOf(useResidents()?.find((each) => each.id === payer) ?? { id: payer }) : _("Nobody"));
  const options = () => [
    ["", ""],
    ...(assignment ? [["undo", _("Whoever held the tag or space (undo)")]] : []),
    ["void", _("Nobody (void the session)")],
    ...byId(useResidents() ?? []).map((each) => [`give/${each.id}`, nameOf(each)]),
  ];
  askChange({
    title: _("Correct session {id}", { id }),
    verb: _("Save"),
    body: () => [
      h("p.muted", `${moment(start)} · ${charger} · ${kwh(energy, 2)}`),
      h("p", _("Billed now to: {name}", { name: whose() })),
      choice(_("Bill it to"), "owner", options(), "", { required: true }),
      field(_("Reason"), "reason", { required: true }, _("It goes into the audit log, and the residents concerned can read it.")),
    ],
    request({ owner, reason }) {
      const [route, ...resident] = owner.split("/");
      return ["POST", `/api/sessions/${route}`, { session: id, reason, ...(route === "give" && { resident: resident.join("/") }) }];
    },
    done: () => tell(_("Saved.")),
  });
}
