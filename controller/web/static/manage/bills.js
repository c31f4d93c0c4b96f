// A month's bill: what each resident owes, what it was checked against, the invoice, and closing.

import { post } from "../api.js";
import { h } from "./dom.js";
import { billedEnergy, billedKwh, byId, date, exact, exactPrice, moment, money, monthName, number } from "./formats.js";
import { _, fill, ngettext, page } from "./gettext.js";
import { invoiceButton, invoiceNotices } from "./invoices.js";
import { refresh, use } from "./live.js";
import { paymentCards } from "./payments.js";
import { mailCard } from "./mail.js";
import { report } from "./report.js";
import { nameOf } from "./residents.js";
import { unassignedWarning, useUnassigned } from "./unassigned.js";
import {
  ask, badge, button, card, empty, figures, loading, matches, query, search, table, tell,
} from "./widgets.js";

const language = document.documentElement.lang;
const shown = { query: "" };

const link = (text, href, props) => h("a.button.small", { href, ...props }, text);
const printable = (month, resident) => `/bills/${month}?${query({ resident, language })}`;

export function bills(named) {
  const months = use("/api/bills", 60);
  if (!months) return loading();
  const chosen = months.find((each) => each.month === named) ?? months[0];
  const bill = use(`/api/bills/${chosen.month}`);
  return h("div.ledger",
    monthsCard(months, chosen),
    h("div.stack", bill ? [summaryCard(bill, months), residentsCard(bill), mailCard(bill), paymentCards(bill), poolCard(bill), registersCard(bill)] : card(monthName(chosen.month), null, loading())));
}

const stateBadge = ({ state }) => badge(state === "closed" ? "good" : "warn", state === "closed" ? _("Closed") : _("Provisional"));

function monthsCard(months, chosen) {
  return card(_("Months"), null, h("ul.months", months.map((each) =>
    h("li", { key: each.month },
      h("a", { href: `#bills/${each.month}`, "aria-current": each === chosen },
        h("b", monthName(each.month)),
        h("span.small", each.total == null ? _("Provisional") : money(each.total)))))));
}

const notices = (notes) => notes.length > 0 && h("ul.notice.warn", notes.map((note) =>
  h("li", fill(page.bill_notes[note.kind], { ...note, kwh: billedEnergy(note.energy_kwh), amount: money(note.amount ?? 0) }))));

function summaryCard(bill, months) {
  const { month } = bill;
  const isDue = month !== months[0].month && month === months.findLast((each) => each.state === "open")?.month;
  const csv = (format) => `/api/bills/${month}?${query({ format, language })}`;
  return card(monthName(month), [bill.closed_at && h("span.hint", moment(bill.closed_at)), stateBadge(bill)],
    h("dl.headline",
      h("div", h("dt", _("Total")), h("dd.big", money(bill.total))),
      h("div", h("dt", _("Energy")), h("dd.big", number(bill.energy_kwh, 1), h("small", " kWh"))),
      h("div", h("dt", _("Residents")), h("dd.big", number(bill.residents.length)))),
    notices(bill.notes.slice(0, 8)),
    unassignedWarning(bill),
    invoiceNotices(month),
    h("div.row",
      link(_("Print"), printable(month), { target: "_blank" }),
      link(_("Spreadsheet (CSV)"), csv("csv"), { download: true }),
      link(_("Every quarter-hour (CSV)"), csv("intervals"), { download: true }),
      invoiceButton(month),
      isDue && useUnassigned(bill) && button(_("Close the month"), () => close(month), "small primary")),
    bill.state === "open" && !isDue && h("p.hint", month === months[0].month
      ? _("The month can be closed once it has ended.")
      : _("Months close in order, and an earlier one is still open.")));
}

/** The daemon is told the total that was shown, and refuses if the month has come to another since. */
function close(month) {
  let seen;
  ask({
    title: `${_("Close the month")}: ${monthName(month)}`,
    verb: _("Close the month"),
    harmful: true,
    wide: true,
    body() {
      seen = use(`/api/bills/${month}`);
      return [
        h("p", _("It comes to {total}, and will never change again. Whatever arrives later becomes a correction in the next month.", { total: money(seen.total) })),
        whatFollows(use(`/api/bills/${month}/closing`)),
        unassignedWarning(seen),
      ];
    },
    async submit() {
      const closed = await post(`/api/bills/${month}/close`, { total: seen.total }).catch(async (error) => {
        await refresh();
        throw error;
      });
      tell(_("Closed at {total}.", { total: money(closed.total) }));
    },
  });
}

function whatFollows(closing) {
  if (!closing) return loading();
  const { mailed, without_address: unreached, debit_day: debitDay } = closing;
  return h("p.notice.info", [
    mailed ? ngettext("{n} statement will be e-mailed at once.", "{n} statements will be e-mailed at once.", mailed) : _("No statement will be e-mailed."),
    unreached > 0 && ngettext("{n} resident has no e-mail address.", "{n} residents have no e-mail address.", unreached),
    debitDay && _("Direct debits will be due on {day} at the earliest.", { day: date(debitDay) }),
  ].filter(Boolean).join(" "));
}

function residentsCard(bill) {
  const title = _("What each owes");
  const found = byId(bill.residents).filter((each) => matches(shown, nameOf(each)));
  return card(title, search(_("Find a resident"), shown), found.length ? table(title, [
    [_("Resident"), (each) => button(nameOf(each), () => lines(bill, each), "link")],
    [_("Sessions"), (each) => number(each.sessions.length), "number"],
    [_("Energy"), (each) => billedKwh(each.energy_kwh), "number"],
    [_("Amount"), (each) => h("b", money(each.total)), "number"],
  ], found, (each) => each.id,
  !shown.query && [_("Total"), "", billedKwh(bill.energy_kwh), money(bill.total)]) : empty(_("Nothing matches.")));
}

function lines(bill, statement) {
  const item = (line) => [
    fill(page.bill_lines[line.kind], { price: exactPrice(line.price), percent: exact(line.share * 100) }),
    line.month !== bill.month && h("p.hint", _("Corrections to {month}", { month: monthName(line.month) })),
  ];
  ask({
    title: `${nameOf(statement)}: ${monthName(bill.month)}`,
    wide: true,
    body: () => [
      statement.groups?.length > 0 && h("p", _("Rate group: {groups}", { groups: statement.groups.join(", ") })),
      notices(bill.notes.filter(({ kind }) => kind === "unpriced")),
      table(_("Charges"), [
        [_("Item"), item],
        [_("Energy"), (line) => line.energy_kwh != null && billedKwh(line.energy_kwh), "number"],
        [_("Amount"), (line) => money(line.amount), "number"],
      ], statement.lines, null, [_("Total"), "", money(statement.total)]),
      h("div.row",
        link(_("Printable statement"), printable(bill.month, statement.id), { target: "_blank" }),
        link(_("Statement (PDF)"), `/api/bills/${bill.month}/pdf?${query({ resident: statement.id })}`, { download: true }),
        button(_("Report for an employer"), () => report(statement), "small")),
    ],
  });
}

function poolCard({ pool }) {
  const title = _("The community's pool");
  const energy = (heading, name) => [heading, (each) => billedEnergy(each[name]), "number"];
  const amount = (heading, name) => [heading, (each) => money(each[name]), "number"];
  return pool.length > 0 && card(title, null,
    table(title, [
      [_("Supply point"), (each) => each.supply],
      energy(_("kWh received"), "received_kwh"),
      energy(_("kWh sent"), "sent_kwh"),
      amount(_("Cost alone"), "alone"),
      amount(_("Cost together"), "cost"),
      amount(_("Paid to the pool"), "payment"),
    ], pool, (each) => each.supply),
    h("p.hint", _("Those who send and those who receive each get half of the pool's gain. Whoever would have paid less alone is made whole from the others' gains.")));
}

function registersCard({ registers, unassigned }) {
  const total = (name) => billedKwh(registers.reduce((sum, each) => sum + each[name], 0));
  const column = (heading, name) => [heading, (each) => (each[name] == null ? "–" : number(each[name], 3)), "number"];
  return card(_("Reconciliation"), null,
    figures(
      [_("In sessions"), total("sessions_kwh")],
      [_("Outside sessions"), total("outside_kwh")],
      [_("Nobody's"), billedKwh(unassigned.energy_kwh)],
      [_("Estimated"), total("estimated_kwh")]),
    registers.length > 0 && h("details", h("summary", _("The chargers' meters, in kWh")), table(_("The chargers' meters, in kWh"), [
      [_("Charger"), (each) => `${each.charger}/${each.connector}`],
      column(_("First reading"), "start_kwh"),
      column(_("Last reading"), "end_kwh"),
      column(_("In sessions"), "sessions_kwh"),
      column(_("Outside sessions"), "outside_kwh"),
      column(_("Difference"), "difference_kwh"),
    ], registers)));
}
