"""The page behind the link in a question. It needs no login, and opens nothing else.

Fetching it changes nothing, since mail scanners and previews do that. Only its form answers. It is
under /r/ because proxies are set to keep those paths out of their logs.
"""

from urllib.parse import parse_qsl

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from controller.messaging.answers import AnswerLinks, Asked
from controller.model.errors import InputError
from controller.people.questions import CHARGE_NOW
from controller.people.resident_service import ResidentService
from controller.people.roles import Caller
from controller.texts.fields import field_name
from controller.web.access import note
from controller.web.language import asked_language
from controller.web.pages import last_language, render
from controller.web.resident.errors import words_for


def answer_routes(links: AnswerLinks, residents: ResidentService) -> APIRouter:
    pages = APIRouter(include_in_schema=False)

    def page(request: Request, asked: Asked, status: int, answer: str | None) -> HTMLResponse:
        words = words_for(residents, asked.resident, request)
        shown = render(
            request,
            "answer.html",
            asked=asked,
            answer=answer,
            is_refused=status != 200,
            charge_now=CHARGE_NOW,
            formats=words,
            language=words.language,
        )
        shown.status_code = status
        return shown

    def closed(request: Request) -> HTMLResponse:
        """The same for a token that never worked, so that it reveals nothing."""
        language = last_language(request) or asked_language(request)
        shown = render(request, "answer.html", asked=None, language=language)
        shown.status_code = 410
        return shown

    @pages.get("/r/ask/{token}")
    async def question(token: str, request: Request) -> HTMLResponse:
        asked = await links.find(token)
        return page(request, asked, 200, None) if asked else closed(request)

    @pages.post("/answer")
    async def answer(request: Request) -> HTMLResponse:
        form = dict(parse_qsl((await request.body()).decode("latin-1")))
        if (asked := await links.find(form.get("token", ""))) is None:
            return closed(request)
        given = form.get("answer", "")
        try:
            if not await links.answer(asked, given):
                return page(request, asked, 409, None)
        except InputError:  # The session has just ended.
            return closed(request)
        request.state.caller = Caller("resident", asked.resident, asked.resident)
        note(request, field_name("charge_now" if given == CHARGE_NOW else "departure"))
        return page(request, asked, 200, given)

    return pages
