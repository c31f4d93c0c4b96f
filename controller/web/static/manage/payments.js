// Collecting a closed month: its debit files, and who has paid.

import { download, post } from "../api.js";
import { bankDetailsCard, spaced } from "./bank-details.js";
import { h } from "./dom.js";
import { byId, date, moment, money, monthName, number } from "./formats.js";
import { _, ngettext, page } from "./gettext.js";
import { use } from "./live.js";
import { nameOf } from "./residents.js";
import { ask, attempt, badge, button, card, confirm, empty, field, figures, matches, query, search, table, tell } from "./widgets.js";

const TONES = { paid: "good", due: "warn", credit: "info", requested: "info", returned: "bad" };
const shown = { query: "" };

export function paymentCards({ month, state }) {
  const payments = state === "closed" && use(`/api/bills/${month}/payments`, 60);
  return [payments && debitsCard(payments), payments && statementsCard(payments), balancesCard(), bankDetailsCard()];
}

const monthNames = (months) => months.map(monthName).join(" + ");
const debitCount = (n) => ngettext("{n} debit", "{n} debits", n);

function debitsCard({ month, files, next_file: next }) {
  return card(_("Direct debit"), next?.debits.length > 0 && button(_("Make the debit file"), () => collect(month, next), "small primary"),
    h("p.muted", !next ? _("Direct debits need bills in euros, and the community's account under Settings, Billing.")
      : next.debits.length ? _("Still to be debited: {total}.", { total: money(next.total) }) : _("Nothing is left to debit.")),
    files.length > 0 && h("ul.plain", files.map(fileItem)),
    next && leftOut(next.left_out.filter((each) => !["requested", "paid"].includes(each.reason))));
}

const warning = (text, people, say) => people.length > 0 &&
  h("div.notice.warn.stack.tight", h("p", text), byId(people).map((each) => h("p", h("b", nameOf(each)), `: ${say(each)}`)));

const toNotify = (people) => warning(_("No statement has announced these debits in full. Tell each resident the amount and the day before it is due."), people,
  (each) => _("{amount}, of which {announced} was announced", { amount: money(each.amount), announced: money(each.announced) }));

const toSettle = (people) => warning(_("The ledger was rolled back after this file was made, and these statements have changed. Settle each difference by hand."), people,
  (each) => _("{amount} debited, {billed} billed", { amount: money(each.amount), billed: money(each.billed) }));

const leftOut = (people) => people.length > 0 &&
  h("details", h("summary", ngettext("{n} resident is left out", "{n} residents are left out", people.length)),
    h("ul.plain", byId(people).map((each) => h("li", { key: each.id }, h("b", nameOf(each)), h("p.hint", page.debit_reasons[each.reason])))));

function collect(month, next) {
  ask({
    title: `${_("Direct debit")}: ${monthName(month)}`,
    verb: _("Make the debit file"),
    wide: true,
    body: () => [
      table(_("Direct debit"), [
        [_("Resident"), nameOf],
        [_("Statements"), (each) => monthNames(each.months)],
        [_("Amount"), (each) => money(each.amount), "number"],
      ], byId(next.debits), (each) => each.id, [_("Total"), "", money(next.total)]),
      toNotify(next.to_notify),
      leftOut(next.left_out),
      field(_("Collection date"), "collect_on", { type: "date", value: next.collect_on, required: true }, _("An earlier day gives residents less notice than their statements promised.")),
    ],
    async submit(values) {
      const { file, is_new: isNew } = await post(`/api/bills/${month}/collect`, values);
      if (!isNew) return tell(_("Nothing is left to debit."), "warn");
      await downloadFile(file);
      tell(_("The file is for {total}. Upload it to your bank.", { total: money(file.total) }));
    },
  });
}

const downloadFile = ({ id }) => download(`/api/debit-file?${query({ file: id })}`);

function fileItem(file) {
  const mark = (word, undo = false) => () => post("/api/debit-file", { file: file.id, mark: word, undo });
  const action = (text, change) => button(text, () => attempt(change), "small");
  const withdraw = () => confirm(`${_("Withdraw the file")}: ${file.id}`,
    _("Do this only if the bank never took the file. Its statements go into the next file, so residents would otherwise pay twice."), _("Withdraw the file"), mark("withdrawn"));
  return h("li.stack.tight", { key: file.id },
    h("p", h("b", money(file.total)), ` · ${debitCount(file.debits)} · ${date(file.collect_on)} `, file.withdrawn && badge("", _("File withdrawn"))),
    h("p.hint", `${file.id} · ${_("Made on {when}.", { when: moment(file.made_at) })} `,
      !file.withdrawn && _("Marked as paid: {paid}. Returned: {returned}.", file)),
    !file.withdrawn && !file.is_due && h("p.hint", _("It is not due until {day}. From then on, you can mark it as paid.", { day: date(file.collect_on) })),
    toNotify(file.to_notify),
    toSettle(file.to_settle),
    !file.withdrawn && !file.is_whole && h("p.hint", _("It cannot be downloaded again, because a resident in it has been erased.")),
    h("div.row", file.withdrawn ? action(_("Undo the withdrawal"), mark("withdrawn", true)) : [
      file.is_whole && action(_("Download again"), () => downloadFile(file)),
      file.is_due && file.paid + file.returned < file.debits && action(_("The money has arrived"), mark("paid")),
      file.paid > 0 && action(_("Undo the last marks"), mark("paid", true)),
      file.paid + file.returned === 0 && button(_("Withdraw the file"), withdraw, "small danger"),
    ]));
}

function statementsCard({ month, statements }) {
  const title = _("Payments");
  const mark = (resident, word, undo = false) => () => post(`/api/bills/${month}/payments`, { resident, mark: word, undo });
  const total = (...stages) => money(statements.reduce((sum, each) => sum + (stages.includes(each.stage) ? each.amount : 0), 0));
  const found = byId(statements).filter((each) => matches(shown, nameOf(each), each.reference, spaced(each.reference), each.debit?.id));
  const markAll = () => confirm(`${_("Mark the rest as paid")}: ${monthName(month)}`,
    _("This marks {total} as paid: every open statement that is in no debit.", { total: total("due", "returned") }), _("Mark as paid"), mark(null, "paid"));
  return card(title, search(_("Name or reference"), shown),
    figures([_("Marked as paid"), total("paid")], [_("In a debit file"), total("requested")], [_("Still open"), total("due", "returned")]),
    found.length ? table(title, [
      [_("Resident"), (each) => [nameOf(each), h("p.hint", each.debit?.id ?? (each.method === "transfer" && spaced(each.reference)))]],
      [_("Amount"), (each) => money(each.amount), "number"],
      [_("State"), (each) => badge(TONES[each.stage], page.payment_stages[each.stage])],
      ["", (each) => h("div.row", actions(each, (...how) => mark(each.id, ...how)))],
    ], found, (each) => each.id) : empty(_("Nothing matches.")),
    h("div.row",
      statements.some((each) => ["due", "returned"].includes(each.stage)) && button(_("Mark the rest as paid"), markAll, "small"),
      statements.some((each) => each.stage === "paid" && !each.debit) && button(_("Undo the last marks"), () => attempt(mark(null, "paid", true)), "small")));
}

function balancesCard() {
  const balances = use("/api/balances", 60), title = _("Owed over all months");
  const sum = (amount, currency) => (currency === page.currency ? money(amount) : `${number(amount, 2)} ${currency}`);
  const statement = (each, currency) => h("p.hint",
    h("a", { href: `#bills/${each.month}` }, monthName(each.month)), ` · ${sum(each.amount, currency)} · ${page.payment_stages[each.stage]}`);
  return balances?.length > 0 && card(title, null, table(title, [
    [_("Resident"), (each) => [nameOf(each), !each.has_mandate && h("p.hint", _("Cannot be debited"))]],
    [_("Statements"), (each) => h("details", h("summary", ngettext("{n} month", "{n} months", each.statements.length)), each.statements.map((one) => statement(one, each.currency)))],
    [_("In a debit file"), (each) => sum(each.requested, each.currency), "number"],
    [_("Total"), (each) => sum(each.total, each.currency), "number"],
  ], byId(balances), (each) => `${each.id} ${each.currency}`));
}

function actions(statement, mark) {
  const { stage, debit } = statement;
  const action = (text, ...how) => button(text, () => attempt(mark(...how)), "small");
  const returned = () => confirm(`${_("Mark as returned")}: ${nameOf(statement)}`,
    [
      !debit.is_due && _("This debit is not due until {day}. Go on only if the bank has rejected it already.", { day: date(debit.collect_on) }),
      _("The debit of {amount} for {months} is open again, and carries over into a later month's file.", { amount: money(debit.amount), months: monthNames(debit.months) }),
    ].filter(Boolean).join(" "),
    _("Mark as returned"), mark("returned"));
  return [
    !["paid", "nothing_due"].includes(stage) && (!debit || debit.is_due) && action(stage === "credit" ? _("Mark as refunded") : _("Mark as paid"), "paid"),
    stage === "paid" && action(_("Undo the payment"), "paid", true),
    debit && button(_("Mark as returned"), returned, "small"),
    stage === "returned" && action(_("Undo the return"), "returned", true),
  ];
}
