"""The routes of bills and statements."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal, TypeVar

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from controller.billing.biller import Biller, closing_words
from controller.billing.closing_preview import closing_preview
from controller.billing.export import bill_csv, intervals_csv, line_words, month_words, rule_words
from controller.billing.labels import NOTES
from controller.billing.rules.months import checked
from controller.billing.rules.unassigned import still_unassigned
from controller.billing.service import BillingService
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.times import parse_time
from controller.texts import Text, money
from controller.texts.choice import Language
from controller.web.access import BillingStaff, Resident, note
from controller.web.bills import shapes
from controller.web.bills.invoice_routes import invoice_routes
from controller.web.bills.payment_slips import slips_of
from controller.web.bodies import OR_CSV, read_body, read_bytes, takes
from controller.web.language import refusal
from controller.web.pages import render
from controller.web.replies import JsonReply, download
from controller.web.resident.labels import ERRORS

T = TypeVar("T")


def bill_routes(bills: BillingService) -> APIRouter:
    routes = APIRouter(prefix="/api/bills", tags=["bills"])

    @routes.get("", summary="The months, newest first", response_model=list[shapes.BillMonth])
    async def months(_: BillingStaff) -> Response:
        return JsonReply(await bills.months())

    @routes.get(
        "/{month}", summary="What each resident owes", responses=OR_CSV, response_model=shapes.Bill
    )
    async def bill(
        month: str,
        caller: BillingStaff,
        format: Literal["json", "csv", "intervals"] = "json",
        language: Language | None = None,
    ) -> Response:
        month, locale = checked(month), language or caller.language
        if format == "intervals":
            content = await bills.intervals(month, partial(intervals_csv, language=locale))
            return download(content, f"intervals-{month}.csv")
        found = await bills.bill(month)
        if format == "csv":
            return download(await asyncio.to_thread(bill_csv, found, locale), f"bill-{month}.csv")
        return await asyncio.to_thread(JsonReply, found)

    @routes.get(
        "/{month}/unassigned",
        summary="The energy that is still nobody's",
        response_model=shapes.Unassigned,
    )
    async def unassigned(month: str, _: BillingStaff) -> Response:
        return JsonReply(await bills.priced(partial(Biller.unassigned, month=checked(month))))

    @routes.get("/{month}/closing", summary="What closing a month now would send and announce")
    async def closing(month: str, _: BillingStaff) -> shapes.ClosingPreview:
        found = await bills.priced(partial(closing_preview, month=checked(month)))
        return shapes.ClosingPreview(**found)

    @routes.post(
        "/{month}/close",
        summary="Close a month for good",
        response_model=shapes.Bill,
        openapi_extra={"requestBody": takes(shapes.Closing)["requestBody"] | {"required": False}},
    )
    async def close(month: str, request: Request, _: BillingStaff) -> Response:
        has_body = (await read_bytes(request)).strip() not in (b"", b"null")
        total = (await read_body(request, shapes.Closing)).total if has_body else None
        closed = await bills.close(checked(month), total)
        note(request, closing_words(closed))
        return await asyncio.to_thread(JsonReply, closed)

    routes.include_router(invoice_routes(bills))
    return routes


def statement_routes(bills: BillingService) -> APIRouter:
    routes = APIRouter(tags=["bills"])

    @routes.get(
        "/api/me/statements",
        summary="The resident's own statements, newest first",
        response_model=list[shapes.MonthStatement],
    )
    async def own(caller: Resident) -> Response:
        with hiding_details(caller.language):
            statements = await bills.statements(caller.resident or "")
        return await asyncio.to_thread(JsonReply, statements)

    @routes.get("/me/statements/{month}", include_in_schema=False)
    async def own_printable(
        month: str, request: Request, caller: Resident, language: Language | None = None
    ) -> HTMLResponse:
        month, locale = checked(month), language or caller.language
        with hiding_details(locale, month):
            bill = await bills.bill_of(month, caller.resident or "")
        return await _printable(request, bills, bill, locale, whole=False)

    @routes.get("/bills/{month}", include_in_schema=False)
    async def printable(
        month: str,
        request: Request,
        caller: BillingStaff,
        resident: str | None = None,
        language: Language | None = None,
    ) -> HTMLResponse:
        month, whole = checked(month), resident is None
        bill = await (bills.bill(month) if resident is None else bills.bill_of(month, resident))
        return await _printable(request, bills, bill, language or caller.language, whole=whole)

    return routes


@contextmanager
def hiding_details(language: str, month: str | None = None) -> Iterator[None]:
    """An error may name the site's files, which are no business of a resident's."""
    try:
        yield
    except InputError as error:
        if error.place == month:
            raise HTTPException(404, f"there is no such statement for {month}") from None
        raise refusal(503, Text(ERRORS["ledger"]), language) from None


async def _printable(
    request: Request, bills: BillingService, bill: Json, language: str, *, whole: bool
) -> HTMLResponse:
    if not whole and not bill["residents"]:
        raise HTTPException(404, f"there is no such statement for {bill['month']}")
    return await asyncio.to_thread(
        render,
        request,
        "bills.html",
        language=language,
        bill=bill,
        whole=whole,
        notes=NOTES,
        nobodys=still_unassigned(bill["unassigned"]),
        rule_words=partial(rule_words, language=language),
        note=bills.site.billing.note,
        slips=await slips_of(bills.payments, bill, language),
        money=partial(money, language, currency=bill["currency"]),
        parse_time=parse_time,
        month_words=partial(month_words, language=language),
        line_words=partial(line_words, language=language, currency=bill["currency"]),
    )
