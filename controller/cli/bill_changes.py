"""What `fairamp bill` changes: the supplier's invoice, and the closing of a month."""

import sqlite3
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import typer

from controller.billing import invoices
from controller.billing.biller import Biller, biller, closing_words
from controller.billing.rules.supply_costs import Invoice
from controller.cli.ledger_change import Changed, change_ledger
from controller.cli.output import tell
from controller.model.json_fields import Json
from controller.model.site import Site


def preview_invoice(site: Site, month: str, supply: str | None, invoice: Invoice | None) -> Json:
    with biller(site, time.time()) as bills:
        return invoices.preview(bills, month, supply, invoice)


def preview_lines(month: str, preview: Json) -> Iterator[str]:
    if preview["billed_in"] != month:
        yield f"note: {month} is closed, so this changes the bill of {preview['billed_in']}"
    for each in preview["changes"]:
        yield f"{each['id']}: {each['before']:.2f} -> {each['after']:.2f} ({each['change']:+.2f})"
    if not preview["changes"]:
        yield "no bill changes"


def query(doubts: list[str]) -> None:
    """Someone at a terminal is asked. A script is only warned, so that it keeps working."""
    for doubt in doubts:
        tell(f"warning: {doubt}")
    if doubts and sys.stdin.isatty() and not typer.confirm("Enter it all the same?", err=True):
        raise typer.Exit(1)


def enter_invoice(path: Path, site: Site, month: str, body: Json, invoice: Invoice | None) -> None:
    """`body` says the same as `invoice`, for the daemon."""

    def enter(db: sqlite3.Connection) -> Changed:
        bills = Biller(db, site, time.time())
        supply = bills.invoiced_supply(month, body["supply"], invoice)
        bills.invoice(month, supply, invoice)
        words = invoices.invoice_words(month, supply, invoice)
        return Changed(body, words, action=None if invoice else invoices.WITHDRAWN)

    change_ledger(path, site, f"bills/{month}/invoice", body, enter)


def close_month(path: Path, site: Site, month: str, total: float | None) -> None:
    def close(db: sqlite3.Connection) -> Changed:
        closed = Biller(db, site, time.time()).close(month, total)
        return Changed(closed, closing_words(closed))

    change_ledger(path, site, f"bills/{month}/close", {"total": total}, close)
