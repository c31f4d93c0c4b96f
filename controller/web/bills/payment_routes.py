"""The routes of direct debits, payments and bank details, for admins and the billing role."""

from fastapi import APIRouter, Depends, Request, Response

from controller.billing.payments import marks
from controller.billing.payments.service import PaymentService
from controller.billing.payments.treasury import collection_words
from controller.billing.rules.months import checked
from controller.model.residents import Person
from controller.people import register_changes
from controller.people.accounts import Accounts
from controller.texts.fields import field_names
from controller.web import replies
from controller.web.access import billing, note
from controller.web.bills import payment_shapes as shapes
from controller.web.bodies import read_body, takes
from controller.web.replies import JsonReply

XML = "application/xml"


def payment_routes(payments: PaymentService, accounts: Accounts) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["payments"], dependencies=[Depends(billing)])
    _add_statements(routes, payments)
    _add_files(routes, payments)
    _add_bank_details(routes, accounts)
    return routes


def _add_statements(routes: APIRouter, payments: PaymentService) -> None:
    @routes.get(
        "/bills/{month}/payments",
        summary="Who has paid a closed month, and what a debit file would collect",
        response_model=shapes.MonthPayments,
    )
    async def overview(month: str) -> Response:
        return JsonReply(await payments.read(lambda treasury: treasury.overview(checked(month))))

    @routes.get(
        "/balances",
        summary="What each resident has open, over all closed months",
        response_model=list[shapes.Balance],
    )
    async def balances() -> Response:
        return JsonReply(await payments.read(lambda treasury: treasury.balances()))

    @routes.post(
        "/bills/{month}/payments",
        summary="Mark a statement as paid or its debit as returned, or undo that",
        openapi_extra=takes(shapes.StatementMarkBody),
    )
    async def mark(month: str, request: Request) -> shapes.Marked:
        body, month = await read_body(request, shapes.StatementMarkBody), checked(month)
        told = await payments.write(
            lambda treasury: marks.mark_statement(treasury, month, **body.model_dump())
        )
        note(request, told, body.resident)
        return shapes.Marked(detail=told)


def _add_files(routes: APIRouter, payments: PaymentService) -> None:
    @routes.post(
        "/bills/{month}/collect",
        summary="Make a debit file of what is still to be collected",
        response_model=shapes.Collected,
        openapi_extra=takes(shapes.CollectBody),
    )
    async def collect(month: str, request: Request) -> Response:
        body, month = await read_body(request, shapes.CollectBody), checked(month)
        collected = await payments.write(lambda treasury: treasury.collect(month, body.collect_on))
        note(request, collection_words(collected))
        return JsonReply(collected)

    @routes.get(
        "/debit-file",
        summary="A debit file as pain.008, the same each time",
        response_class=Response,
        responses={200: {"content": {XML: {"schema": {"type": "string"}}}}},
    )
    async def download(file: str) -> Response:
        content = await payments.read(lambda treasury: treasury.xml(file))
        return replies.download(content, f"debits-{file}.xml", XML)

    @routes.post(
        "/debit-file",
        summary="Mark a debit file as paid or withdrawn, or undo that",
        openapi_extra=takes(shapes.FileMarkBody),
    )
    async def mark(request: Request) -> shapes.Marked:
        body = await read_body(request, shapes.FileMarkBody)
        told = await payments.write(
            lambda treasury: marks.mark_file(treasury, body.file, body.mark, body.undo)
        )
        note(request, told)
        return shapes.Marked(detail=told)


def _add_bank_details(routes: APIRouter, accounts: Accounts) -> None:
    def shown(person: Person) -> shapes.PayerBankDetails:
        return shapes.PayerBankDetails.model_validate(person, from_attributes=True)

    @routes.get("/bank-details", summary="Each resident's IBAN and mandate")
    async def listed() -> list[shapes.PayerBankDetails]:
        return [shown(each) for each in accounts.register.people.values() if not each.erased]

    @routes.patch(
        "/bank-details",
        summary="Change a resident's IBAN or mandate",
        openapi_extra=takes(shapes.BankDetailsBody),
    )
    async def amend(request: Request) -> shapes.PayerBankDetails:
        body = await read_body(request, shapes.BankDetailsBody)
        fields = body.model_dump(exclude_unset=True, exclude={"resident"})
        await accounts.change(lambda r: register_changes.edited(r, body.resident, **fields))
        note(request, field_names(fields), body.resident)
        return shown(accounts.register.people[body.resident])
