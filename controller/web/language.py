"""The language in which a route answers. The pages' scripts name theirs in Accept-Language."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request

from controller.texts import Text, Translator, preferred_language, translator
from controller.texts.locales import ENGLISH


def asked_language(request: Request) -> str | None:
    return preferred_language(request.headers.get("Accept-Language", ""))


async def asked_translator(request: Request) -> Translator:
    return translator(asked_language(request) or ENGLISH)


Translated = Annotated[Translator, Depends(asked_translator)]


def refusal(status: int, sentence: Text, language: str) -> HTTPException:
    """For a resident, whose `detail` is itself a sentence in their language."""
    return HTTPException(status, Text.joined("", [translator(language).text(sentence)]))
