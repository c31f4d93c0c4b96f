// A closed month's statements by e-mail: which have gone, and what to do about the rest.

import { post } from "../api.js";
import { h } from "./dom.js";
import { byId, moment, monthName, number } from "./formats.js";
import { _, ngettext, pgettext } from "./gettext.js";
import { use } from "./live.js";
import { nameOf } from "./residents.js";
import { ask, attempt, badge, button, card, figures, table } from "./widgets.js";

const STATES = {
  unsent: ["", _("Not sent")],
  waiting: ["info", _("Waiting to be sent")],
  sending: ["info", _("Being sent")],
  sent: ["good", pgettext("mail", "Sent")],
  unconfirmed: ["warn", _("May not have arrived")],
  failed: ["bad", _("Could not be sent")],
  dismissed: ["", pgettext("mail", "Dismissed")],
};
const isUnderWay = ({ state }) => ["waiting", "sending"].includes(state);
const needsAttention = (each) => Boolean(each.cause);
let pollS = 60;

export function mailCard({ month, state }) {
  const route = `/api/bills/${month}/mail`;
  const mail = state === "closed" && use(route, pollS);
  if (!mail) return null;
  const { statements, has_server: hasServer, waits_for: waitsFor } = mail;
  pollS = statements.some(isUnderWay) ? 2 : 60;
  use(route, pollS);
  const title = _("Statements by e-mail");
  const count = (test) => statements.filter(test).length;
  if (!hasServer && !count((each) => each.state !== "unsent")) {
    return card(title, null, h("p.muted", _("Statements go by e-mail once an admin has entered a mail server under Settings, E-mail and messages.")));
  }
  const unsent = count((each) => each.has_address && ["unsent", "waiting", "failed"].includes(each.state));
  const sendAll = () => ask({
    title: `${title}: ${monthName(month)}`,
    verb: _("Send"),
    body: () => h("p", ngettext("{n} statement has not gone yet, and will be sent now.", "{n} statements have not gone yet, and will be sent now.", unsent)),
    submit: () => post(route),
  });
  const list = (label, rows) => table(label, [
    [_("Resident"), nameOf],
    [_("State"), stateOf],
    ["", (each) => h("div.row", actions(each, route, hasServer))],
  ], byId(rows), (each) => each.id);
  const [troubled, others] = [true, false].map((wanted) => statements.filter((each) => needsAttention(each) === wanted));
  return card(title, hasServer && unsent > 0 && button(_("Send the unsent"), sendAll, "small primary"),
    figures(
      [_("Taken by the mail server"), number(count((each) => each.state === "sent"))],
      [_("Still to go"), number(count(isUnderWay))],
      [_("Without an address"), number(count((each) => !each.has_address && each.state !== "sent"))]),
    waitsFor && h("p.hint", _("The queue waits for the mail server to take the statement of {id} for {month}. A server that hangs is given five minutes.", { id: waitsFor.id, month: monthName(waitsFor.month) })),
    troubled.length > 0 && list(_("Statements in trouble"), troubled),
    others.length > 0 && h("details", h("summary", troubled.length ? _("The other statements") : _("Each statement")), list(title, others)));
}

const stateOf = (each) => [
  each.state === "unsent" && !each.has_address ? badge("", _("No e-mail address")) : badge(...STATES[each.state]),
  each.tried_at && h("p.hint", moment(each.tried_at), each.cause && `: ${each.cause}`),
];

function actions(statement, route, hasServer) {
  const { id: resident, state } = statement;
  const send = () => post(route, { resident });
  const again = () => ask({
    title: `${_("Send again")}: ${nameOf(statement)}`,
    verb: _("Send again"),
    body: () => h("p", _("They may have this statement already, and would then get it twice.")),
    submit: send,
  });
  return [
    hasServer && statement.has_address && state !== "sending" && (["unsent", "waiting", "failed"].includes(state)
      ? button(statement.attempts ? _("Try again") : _("Send"), () => attempt(send), "small")
      : button(_("Send again"), again, "small")),
    needsAttention(statement) && button(_("Dismiss"), () => attempt(() => post(`${route}/dismiss`, { resident })), "small"),
  ];
}
