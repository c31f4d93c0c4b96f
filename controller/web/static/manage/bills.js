// A month's bill: what each resident owes, what it was checked against, the invoice, and closing.

import { post } from "../api.js";
import { h } from "./dom.js";
import { use } from "./live.js";
import { nameOf } from "./residents.js";
import {
  ask, badge, button, card, choice, confirm, empty, field, figures, loading, matches, query, search, table, tell,
} from "./widgets.js";
import { byId, exact, exactPrice, kwh, moment, money, monthName, number, page, t } from "./words.js";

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
    h("div.stack", bill ? [summaryCard(bill, months), residentsCard(bill), poolCard(bill), registersCard(bill)] : card(monthName(chosen.month), null, loading())));
}

const stateBadge = ({ state }) => badge(state === "closed" ? "good" : "warn", t(`bills.${state}`));

function monthsCard(months, chosen) {
  return card(t("bills.months"), null, h("ul.months", months.map((each) =>
    h("li", { key: each.month },
      h("a", { href: `#bills/${each.month}`, "aria-current": each === chosen },
        h("b", monthName(each.month)),
        h("span.small", each.total == null ? t("bills.open") : money(each.total)))))));
}

function summaryCard(bill, months) {
  const { month } = bill;
  const isDue = month !== months[0].month && month === months.findLast((each) => each.state === "open")?.month;
  const csv = (format) => `/api/bills/${month}?${query({ format, language })}`;
  const close = () => confirm(`${t("bills.close")}: ${monthName(month)}`, t("bills.close_warning", { total: money(bill.total) }),
    t("bills.close"), async () => tell(t("bills.closed_at", { total: money((await post(`/api/bills/${month}/close`)).total) })));
  return card(monthName(month), [bill.closed_at && h("span.hint", moment(bill.closed_at)), stateBadge(bill)],
    h("dl.headline",
      h("div", h("dt", t("statement.page.total")), h("dd.big", money(bill.total))),
      h("div", h("dt", t("energy")), h("dd.big", number(bill.energy_kwh, 1), h("small", " kWh"))),
      h("div", h("dt", t("nav.residents")), h("dd.big", number(bill.residents.length)))),
    bill.notes.length > 0 && h("ul.notice.warn", bill.notes.slice(0, 8).map((note) =>
      h("li", t(`statement.note.${note.kind}`, { ...note, kwh: number(note.energy_kwh, 3), amount: money(note.amount ?? 0) })))),
    bill.invoices.map(({ supply, amount, energy_kwh: energy }) =>
      h("p.notice.info", t(`statement.page.${energy == null ? "invoice_cars" : "invoice"}`, { supply, amount: money(amount), kwh: exact(energy) }))),
    h("div.row",
      link(t("bills.print"), printable(month), { target: "_blank" }),
      link(t("bills.csv"), csv("csv"), { download: true }),
      link(t("bills.intervals"), csv("intervals"), { download: true }),
      page.supplies.length > 0 && button(t("bills.invoice"), () => invoice(bill), "small"),
      isDue && button(t("bills.close"), close, "small primary")),
    bill.state === "open" && !isDue && h("p.hint", t(month === months[0].month ? "bills.running" : "bills.in_order")));
}

function invoice(bill) {
  const [known] = bill.invoices;
  const figure = (text) => (text ? Number(text) : null);
  ask({
    title: `${t("bills.invoice")}: ${monthName(bill.month)}`,
    verb: t("save"),
    body: () => [
      h("p.muted", t(bill.state === "closed" ? "bills.invoice_late" : "bills.invoice_about")),
      page.supplies.length > 1 && choice(t("bills.supply"), "supply", page.supplies.map((id) => [id, id]), known?.supply),
      field(t("bills.amount", page), "amount", { type: "number", step: "0.01", value: known?.amount }, t("bills.amount_hint")),
      field(t("bills.billed"), "energy_kwh", { type: "number", step: "any", min: 0, value: known?.energy_kwh }),
      h("label.check", h("input", { type: "checkbox", name: "cars_only", checked: known?.energy_kwh === null }), t("bills.cars_only")),
    ],
    async submit(values) {
      await post(`/api/bills/${bill.month}/invoice`, {
        supply: values.supply ?? page.supplies[0],
        amount: figure(values.amount),
        // With no amount it is withdrawn, whatever the other fields still hold.
        ...(values.amount && ("cars_only" in values ? { cars_only: true } : { energy_kwh: figure(values.energy_kwh) })),
      });
      // Nothing on a closed month's screen would show that it was taken.
      if (bill.state === "closed") tell(t("bills.invoice_taken"));
    },
  });
}

function residentsCard(bill) {
  const title = t("statement.page.residents");
  const found = byId(bill.residents).filter((each) => matches(shown, nameOf(each)));
  return card(title, search(t("find_resident"), shown), found.length ? table(title, [
    [t("resident.one"), (each) => button(nameOf(each), () => lines(bill, each), "link")],
    [t("history.sessions"), (each) => number(each.sessions.length), "number"],
    [t("energy"), (each) => kwh(each.energy_kwh, 3), "number"],
    [t("statement.column.amount"), (each) => h("b", money(each.total)), "number"],
  ], found, (each) => each.id,
  !shown.query && [t("statement.page.total"), "", kwh(bill.energy_kwh, 3), money(bill.total)]) : empty(t("nothing_found")));
}

function lines(bill, statement) {
  const item = (line) => [
    t(`statement.line.${line.kind}`, { price: exactPrice(line.price), percent: exact(line.share * 100) }),
    line.month !== bill.month && h("p.hint", t("statement.page.corrections", { month: monthName(line.month) })),
  ];
  ask({
    title: `${nameOf(statement)}: ${monthName(bill.month)}`,
    wide: true,
    body: () => [
      table(t("statement.page.lines"), [
        [t("statement.column.item"), item],
        [t("energy"), (line) => line.energy_kwh != null && kwh(line.energy_kwh, 3), "number"],
        [t("statement.column.amount"), (line) => money(line.amount), "number"],
      ], statement.lines, null, [t("statement.page.total"), "", money(statement.total)]),
      h("p", link(t("bills.statement"), printable(bill.month, statement.id), { target: "_blank" })),
    ],
  });
}

function poolCard({ pool }) {
  const title = t("statement.page.pool");
  const energy = (key) => [t(`statement.column.${key}`), (each) => number(each[`${key}_kwh`], 3), "number"];
  const amount = (key, name) => [t(`statement.column.${key}`), (each) => money(each[name]), "number"];
  return pool.length > 0 && card(title, null,
    table(title, [
      [t("statement.column.supply"), (each) => each.supply],
      energy("received"),
      energy("sent"),
      amount("alone", "alone"),
      amount("together", "cost"),
      amount("payment", "payment"),
    ], pool, (each) => each.supply),
    h("p.hint", t("statement.rule.pool")));
}

function registersCard({ registers, unassigned }) {
  const total = (name) => kwh(registers.reduce((sum, each) => sum + each[name], 0), 3);
  const column = (key, name) => [t(`statement.column.${key}`), (each) => (each[name] == null ? "–" : number(each[name], 3)), "number"];
  return card(t("bills.check"), null,
    figures(
      [t("statement.column.in_sessions"), total("sessions_kwh")],
      [t("statement.column.outside"), total("outside_kwh")],
      [t("bills.nobodys"), kwh(unassigned.energy_kwh, 3)],
      [t("estimated"), total("estimated_kwh")]),
    registers.length > 0 && h("details", h("summary", t("statement.page.registers")), table(t("statement.page.registers"), [
      [t("charger.one"), (each) => `${each.charger}/${each.connector}`],
      column("first", "start_kwh"),
      column("last", "end_kwh"),
      column("in_sessions", "sessions_kwh"),
      column("outside", "outside_kwh"),
      column("difference", "difference_kwh"),
    ], registers)));
}
