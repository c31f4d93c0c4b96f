"""Refuses a query that would be passed over, where a real change might be taken for a dry run."""

import re

from fastapi import Request

from controller.model.errors import InputError
from controller.texts import Text

DRY_RUN = re.compile("dry.?run", re.IGNORECASE)


async def only_known_keys(request: Request) -> None:
    for key in _unknown_keys(request):
        raise _refusal(key)


async def no_stray_dry_run(request: Request) -> None:
    """For all routes, since those of 0.1.0 must go on taking any other key."""
    for key in filter(DRY_RUN.fullmatch, _unknown_keys(request)):
        raise _refusal(key)


def _unknown_keys(request: Request) -> list[str]:
    if request.method in ("GET", "HEAD") or not request.query_params:
        return []
    known = {each.alias for each in request.scope["route"].dependant.query_params}
    return [key for key in request.query_params if key not in known]


def _refusal(key: str) -> InputError:
    return InputError("query", Text("this route takes no {key!r}; nothing was done", key=key))
