// What residents pay, and the community's bank account.

import { _, page } from "../../gettext.js";
import { byPeriod, choice, day, list, number, percents, table, text } from "../fields.js";
import { PER_KWH, pricePeriods } from "./tariff.js";

export const BILLING = [
  number("monthly_fee", _("Monthly fee"), _("For each resident, beside their energy."), { unit: page.currency }),
  number("power_charge", _("Cost of the contracted power"), _("What the garage's contracted power costs in a month."), { unit: page.currency }),
  choice("power_split", _("That cost is shared"), _("The same goes for any charge on the month's peak."), {
    options: [["energy", _("By the energy charged")], ["equal", _("In equal parts")], ["none", _("Not at all: the community bears it")]],
  }),
  number("solar_price", _("Price of solar surplus"), _("If empty, the price that it would earn as export."), { unit: PER_KWH }),
  percents("taxes", _("Taxes on statements"), _("They add to any taxes in the tariff. Put semicolons between them.")),
  number("close_after_days", _("Close each month after"), _("If empty, months are closed by hand."), { unit: _("days") }),
  text("note", _("Note on statements"), _("Such as where to pay, or whom to ask."), { wide: true }),
  list("rate", _("The community's own prices"), _("Without any, each resident pays what their energy cost."), {
    add: _("Add a rate"),
    fields: [
      byPeriod("price", _("Price"), _("If empty, the cost is passed on again."), { unit: PER_KWH, periods: pricePeriods, single: true }),
      day("since", _("From"), _("It holds until the next rate begins. If empty, it holds from the start.")),
      text("group", _("Only for the group"), _("Such as outside tenants. If empty, it is for everyone else.")),
    ],
  }),
];

export const SEPA = table("sepa", _("Collect by SEPA direct debit"), _("Closed months can then be collected, and statements say how to pay."), {
  title: "SEPA",
  fields: [
    text("name", _("Account holder"), _("As the bank knows them.")),
    text("iban", "IBAN", _("The account that receives debits and transfers.")),
    text("creditor_id", _("Creditor identifier"), _("The bank gives you this.")),
    number("notice_days", _("Notice before a debit"), _("The scheme asks for 14 days, unless the mandate agrees on less."), { unit: _("days") }),
  ],
});
