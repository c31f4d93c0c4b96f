"""Makes and closes bills from a ledger, whether or not a daemon runs. Everything here blocks."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache, cached_property, partial
from math import inf
from pathlib import Path

from controller.billing.corrections import Corrections, digests_of
from controller.billing.draft import Draft
from controller.billing.first_month import first_month
from controller.billing.intervals import closed_curves, rows_of
from controller.billing.mailing.store import queue_at_closing
from controller.billing.payments.notices import note_notices
from controller.billing.rules import documents
from controller.billing.rules.documents import Interval, StatementItem
from controller.billing.rules.lines import Basis, Line, Who, corrections, lines_of
from controller.billing.rules.money import scaled
from controller.billing.rules.months import month_of, shifted, span_of
from controller.billing.rules.payers import billing_points
from controller.billing.rules.supply_costs import Invoice, garage_supply
from controller.billing.rules.unassigned import still_unassigned
from controller.billing.store.curves import put_curves
from controller.billing.store.months import BillTables, ClosedMonth
from controller.billing.store.prices import drop_prices
from controller.billing.store.sessions import first_start
from controller.ledger import schema
from controller.ledger.residents import read_register
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.residents import ResidentRegister
from controller.model.site import Site
from controller.model.times import format_time
from controller.signals.evidence import deviated_kwh
from controller.texts import Text


@contextmanager
def biller(site: Site, now: float) -> Iterator["Biller"]:
    """A biller that reads one consistent snapshot. A missing ledger counts as an empty one."""
    path = site.site.state_dir / schema.FILE_NAME
    with schema.explained(path), ExitStack() as stack:
        db = stack.enter_context(closing(schema.connect_to_read(path))) if path.exists() else None
        if db is None or not schema.format_of(db, path):
            db = stack.enter_context(closing(schema.connect(Path(":memory:"))))
        db.execute("BEGIN")
        yield Biller(db, site, now)


class Biller:
    def __init__(
        self,
        db: sqlite3.Connection,
        site: Site,
        now: float,
        people: ResidentRegister | None = None,
    ) -> None:
        """`people` takes the place of the stored register, to try a change out."""
        self.db, self.site, self.now, self._zone = db, site, now, site.zone
        self._tables = BillTables(db)
        self.closed = {each.month: each for each in self._tables.closed()}
        self._last = max(self.closed.values(), default=None)
        self.people = read_register(db, site) if people is None else people
        self._last_priced: Draft | None = None

    def open_months(self) -> list[str]:
        """The months that are not closed, oldest first, which is the order in which they close."""
        present = month_of(self.now, self._zone)
        months = [shifted(self._last.month, 1) if self._last else self._first_month]
        while months[-1] < present:
            months.append(shifted(months[-1], 1))
        return months

    def months(self) -> list[Json]:
        months = [
            {
                "month": each.month,
                "state": "closed",
                "closed_at": format_time(each.closed_at, self._zone),
                "total": each.cents / 100,
            }
            for each in self.closed.values()
        ]
        for month in self.open_months():
            months.append({"month": month, "state": "open", "closed_at": None, "total": None})
        return months[::-1]

    def bill(self, month: str) -> Json:
        if closed := self.closed_bill(month):
            return closed
        draft, pending = self._priced(month), self._corrections(month)
        document = self._document(draft, draft.basis(), pending, pending.bases() if pending else [])
        return self._named(document)

    def closed_bill(self, month: str, only: str | None = None) -> Json | None:
        return self._named(self._tables.document(month, only)) if month in self.closed else None

    def statements(self, resident: str) -> dict[str, Json]:
        """The resident's statements of the closed months, by month."""
        return self._tables.statements(resident)

    def basis(self, month: str) -> Basis:
        """As it stands now. A closed month's has the corrections that are yet to be billed."""
        if month in self.closed:
            changed = {after.month: after for _, after in self._pending().bases()}
            return changed.get(month) or self._tables.basis(month)
        return self._priced(month).basis()

    def unassigned(self, month: str) -> Json:
        """What is nobody's as things stand now, even if the month is closed."""
        if month not in self.closed:
            return still_unassigned(self.bill(month)["unassigned"])
        lines = lines_of(self.basis(month)).get(None, [])
        items = self._pending().unassigned(month) if lines else []
        return still_unassigned(documents.statement(None, lines, items, self._zone))

    def intervals(self, month: str) -> Iterator[Interval]:
        """Each session's quarter-hours. A closed month gives them as they were billed."""
        if closed := self.closed.get(month):
            prices = cache(partial(self._tables.price_lists, month))
            return rows_of(closed_curves(self.db, closed), closed.since, prices, self._zone)
        draft = self._draft(month)
        lists = dict(draft.price())
        return rows_of(draft.curves, draft.span[0], lists.__getitem__, self._zone)

    def close(self, month: str, total: float | None = None) -> Json:
        """Call it inside a transaction. Closing a month again changes nothing.

        `total` is what the caller has seen. If the month comes to something else, it stays open.
        """
        if month in self.closed:
            return _confirmed(self.bill(month), total)
        self._check_closable(month)
        tables, draft = self._tables, self._draft(month)
        for supply, lists in draft.price(idle_too=True):
            tables.put_price_lists(month, supply, lists)
        if any(note["kind"] == "unpriced" for note in draft.notes()):
            raise InputError(
                month, Text("has energy with no price; give [prices] or a [[billing.rate]]")
            )
        pending, basis = self._corrections(month), draft.basis()
        changed = pending.bases() if pending else []
        document = _confirmed(self._document(draft, basis, pending, changed), total)
        document |= {"state": "closed", "closed_at": format_time(self.now, self._zone)}
        closed = ClosedMonth(month, *draft.span, self.now, scaled(document["total"], 2))
        tables.close(closed, document, basis)
        put_curves(self.db, month, draft.curves)
        tables.put_entries({(item.id, month): item.entry for item in draft.items})
        tables.put_entries(pending.entries if pending else {})
        for _, after in changed:
            tables.put_basis(after)
        tables.mark_settled(digests_of(self.people))
        drop_prices(self.db, closed.until)
        queue_at_closing(self.db, self.site, document, self.people, self.now - closed.until)
        told = (each["id"] for each in document["residents"] if each["lines"])
        note_notices(self.db, self.site, self.now, month, told)
        self.closed[month] = self._last = closed
        self._last_priced = None
        return self._named(document)

    def invoices(self, month: str) -> dict[str, Invoice]:
        return self._tables.invoices(month)

    def invoice(self, month: str, supply: str | None, invoice: Invoice | None) -> None:
        """Call it inside a transaction. It replaces an earlier invoice, and None withdraws one."""
        self._tables.put_invoice(month, self.invoiced_supply(month, supply, invoice), invoice)

    def invoiced_supply(self, month: str, supply: str | None, invoice: Invoice | None) -> str:
        """The supply point that is meant. Raises InputError if it or the month takes no invoice."""
        site = self.site
        supply = supply or garage_supply(site)
        meters = billing_points(site).values()
        common = sorted({meter.supply for meter in meters if not meter.payer})
        if month in self.closed:
            common = sorted(self._tables.basis(month).supplies)
        elif self.span(month)[0] > self.now or self._is_before_first_closed(month):
            raise InputError(month, Text("has no bill to set an invoice against"))
        if invoice and supply not in common:
            cause = f"the community's meters with chargers are: {', '.join(common) or 'none'}"
            raise InputError(
                "supply",
                f'"{supply}" takes no invoice; {cause}',
                Text("“{supply}” takes no invoice.", supply=supply),
            )
        return supply

    @cached_property
    def _first_month(self) -> str:
        """Only while no month is closed."""
        return first_month(self.db, self._zone, self.now)

    def _check_closable(self, month: str) -> None:
        if self.span(month)[1] > self.now:
            raise InputError(month, Text("has not ended yet"))
        if self._is_before_first_closed(month):
            raise InputError(
                month, Text("is before the first closed month, {first}", first=min(self.closed))
            )
        if month > (due := self.open_months()[0]):
            raise InputError(
                month, Text("months close in order, and {month} is still open", month=due)
            )
        # Only the first month takes in earlier sessions, so no other may leave one behind.
        if month < due and (first_start(self.db) or inf) < self.span(month)[0]:
            raise InputError(month, Text("is before the garage's first month, {first}", first=due))

    def _is_before_first_closed(self, month: str) -> bool:
        return bool(self.closed) and month < min(self.closed)

    def span(self, month: str) -> tuple[float, float]:
        """A month starts where the last closed one ended, even if the time zone has changed."""
        if closed := self.closed.get(month):
            return closed.since, closed.until
        start, end = span_of(month, self._zone)
        follows = self._last and month == shifted(self._last.month, 1)
        return self._last.until if self._last and follows else start, end

    def _priced(self, month: str) -> Draft:
        """Pricing is most of the work, and a month's bill and its basis are often both wanted."""
        if self._last_priced is None or self._last_priced.month != month:
            draft = self._draft(month)
            draft.price_all()
            self._last_priced = draft
        return self._last_priced

    def _draft(self, month: str) -> Draft:
        if self._is_before_first_closed(month):
            raise InputError(
                month, Text("is before the first closed month, {first}", first=min(self.closed))
            )
        # A charger that has left the site file keeps the billing point that it last had.
        meters = self._tables.basis(self._last.month).meters if self._last else {}
        meters |= billing_points(self.site)
        span, is_first = self.span(month), not self.closed and month == self._first_month
        return Draft(
            self.db, self.site, self.people, meters, month, span, self.now, is_first=is_first
        )

    def _corrections(self, month: str) -> Corrections | None:
        return self._pending() if self._last and month == shifted(self._last.month, 1) else None

    def _pending(self) -> Corrections:
        closed = list(self.closed.values())
        return Corrections(self.db, closed, self.people, billing_points(self.site), self._zone)

    def _document(
        self,
        draft: Draft,
        basis: Basis,
        pending: Corrections | None,
        changed: list[tuple[Basis, Basis]],
    ) -> Json:
        lines: dict[Who, list[Line]] = defaultdict(list)
        for each in (lines_of(basis), *(corrections(*pair) for pair in changed)):
            for who, own in each.items():
                lines[who] += own
        items: dict[Who, list[StatementItem]] = defaultdict(list)
        for item in (*draft.items, *(pending.items() if pending else ())):
            items[item.entry.resident].append(item)
        here = (id for id, count in basis.days.items() if count)
        ids = sorted(who for who in {*here, *items, *lines} if who is not None)
        pool, flats = draft.sharing.rows(), draft.flats_in_pool()
        statements: list[Json] = [
            documents.statement(who, lines[who], items[who], self._zone)
            | {"pool": [row for row in pool if who in flats.get(row["supply"], ())]}
            for who in (*ids, None)
        ]
        *residents, unassigned = statements
        return {
            "month": draft.month,
            "state": "open",
            "closed_at": None,
            "currency": self.site.site.currency,
            "start": format_time(draft.span[0], self._zone),
            "end": format_time(draft.span[1], self._zone),
            "residents": residents,
            "energy_kwh": sum(scaled(each["energy_kwh"], 3) for each in residents) / 1000,
            "total": sum(line.cents for id in ids for line in lines[id]) / 100,
            "unassigned": unassigned,
            "pool": pool,
            "registers": draft.registers(),
            "invoices": [
                documents.invoice_fields(*each) for each in sorted(basis.invoices.items())
            ],
            "rules": documents.rules_of(basis) | {"solar_price": self.site.billing.solar_price},
            "notes": [*draft.notes(), *self._deviations(draft.span)],
        }

    def _deviations(self, span: tuple[float, float]) -> list[Json]:
        """Deviations from a purchase are not billed in any line, so a note reports them."""
        kwh = deviated_kwh(self.db, *span)
        return [{"kind": "deviations", "energy_kwh": kwh}] if kwh else []

    def _named(self, document: Json) -> Json:
        """Add the residents' names. They are never stored with a bill, so erasing one is simple."""
        names = {id: person.name for id, person in self.people.people.items()}
        residents = [
            {"id": each["id"], "name": names.get(each["id"]), **each}
            for each in document["residents"]
        ]
        return document | {"residents": residents}


def closing_words(bill: Json) -> Text:
    """For the audit log."""
    return Text("closed {month} at {total:.2f}", month=bill["month"], total=bill["total"])


def _confirmed(bill: Json, total: float | None) -> Json:
    if total is not None and total != bill["total"]:
        sentence = Text(
            "The month comes to {total:.2f} {currency} now, and not to the "
            "{seen:.2f} {currency} that you confirmed.",
            currency=bill["currency"],
            total=bill["total"],
            seen=total,
        )
        raise InputError("total", sentence, sentence)
    return bill
