"""Addresses that open the demo's two pages, already signed in."""

import secrets

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from controller.daemon.service import Daemon
from controller.people.roles import ADMIN_TOKEN, LOGIN_S, Caller
from controller.web.access import gate_of


async def addresses(daemon: Daemon, resident: str) -> str:
    accounts, door = daemon.accounts, f"/demo/{secrets.token_urlsafe(16)}"

    # Only the demo has this route: a real manager's key must never travel in an address.
    @daemon.app.get(door, include_in_schema=False)
    async def enter(request: Request) -> Response:
        response = RedirectResponse("/manage", 303)
        login = await accounts.log_in(Caller("admin", ADMIN_TOKEN))
        gate_of(request).set_cookie(response, "staff", login, LOGIN_S)
        return response

    return f"Manager:  {accounts.origin}{door}\nResident: {await accounts.link(resident)}"
