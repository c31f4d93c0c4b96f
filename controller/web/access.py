"""Who is calling, and whether they may. Every route names one of the dependencies here."""

import hashlib
import hmac
from typing import Annotated, Literal

from fastapi import Depends, HTTPException, Request, Response

from controller.people.accounts import Accounts
from controller.people.roles import ADMIN_TOKEN, Caller, Role
from controller.web.login_attempts import WINDOW_S, Attempts, address_of
from controller.web.setup.code import SetupCode

Jar = Literal["staff", "resident", "guest"]
"""Each has its own cookie, so that opening one link or login does not end another."""
JARS: tuple[Jar, ...] = ("staff", "resident", "guest")
CSRF_HEADER = "X-CSRF-Token"
SAFE_METHODS = ("GET", "HEAD")
UNGUESSABLE_LENGTH = 20
SETUP_COOKIE = "fairamp-setup"


class Authenticator:
    def __init__(self, accounts: Accounts) -> None:
        self.accounts = accounts
        self._attempts = Attempts()

    def try_key(self, request: Request, key: bytes) -> Caller | None:
        """Only a guessable token is rate-limited, so wrong keys cannot lock anyone else out."""
        site = self.accounts.site
        caller = self.accounts.bearer(key.decode("latin-1"))
        token = site.http.admin_token.get_secret_value().encode() if site.http.admin_token else b""
        held_back = len(token) < UNGUESSABLE_LENGTH and self.is_barred(request)
        if token and hmac.compare_digest(key, token) and not held_back:
            caller = Caller("admin", ADMIN_TOKEN, language=site.site.language)
        if caller is None:
            self._attempts.fail(address_of(request, site.http), key)
        return caller

    def is_barred(self, request: Request) -> bool:
        return self._attempts.is_barred(address_of(request, self.accounts.site.http))

    def cookie_name(self, jar: Jar) -> str:
        """Cookies ignore ports, and one host may serve several garages."""
        site = self.accounts.site
        prefix = "__Host-" if site.http.is_https else ""
        return f"{prefix}fairamp-{jar}-{hashlib.sha256(site.site.name.encode()).hexdigest()[:8]}"

    def cookie(self, request: Request, jar: Jar) -> str:
        return request.cookies.get(self.cookie_name(jar), "")

    def set_cookie(self, response: Response, jar: Jar, value: str, age_s: int) -> None:
        # Not Strict: a link that is opened from a message would arrive without its cookie.
        secure = self.accounts.site.http.is_https
        response.set_cookie(
            self.cookie_name(jar), value, age_s, secure=secure, httponly=True, samesite="lax"
        )

    def admit(self, request: Request, *roles: Role) -> Caller:
        # Starlette decodes headers as Latin-1, so this gives back the bytes that were sent.
        scheme, _, key = request.headers.get("Authorization", "").encode("latin-1").partition(b" ")
        if scheme.lower() == b"bearer":
            shown = [(self.try_key(request, key.strip()), "")]
        else:
            cookies = filter(None, (self.cookie(request, jar) for jar in JARS))
            shown = [(self.accounts.visitor(cookie), cookie) for cookie in cookies]
        for caller, cookie in shown:
            if caller and caller.role in roles:
                if cookie:
                    _check_csrf(request, cookie)
                request.state.caller = caller
                return caller
        if any(caller for caller, _ in shown):
            raise HTTPException(403, f"this is only for the role {' or '.join(roles)}")
        raise self._unauthorised(request)

    def _unauthorised(self, request: Request) -> HTTPException:
        headers, cause = {"WWW-Authenticate": "Bearer"}, "send the header Authorization: Bearer"
        cause += " <admin_token>, or sign in"
        if (request.url.path + "/").startswith("/api/me/"):
            cause = "sign in with your link; if it no longer works, ask the manager for a new one"
        elif not self.accounts.site.http.admin_token:
            cause = "sign in; the site file sets no [http] admin_token"
        elif self.is_barred(request):
            headers["Retry-After"] = str(WINDOW_S)
            cause += "; too many wrong tokens came from this address"
        return HTTPException(401, cause, headers)


def _check_csrf(request: Request, cookie: str) -> None:
    """Another site can make a browser send the cookie, but cannot read it or our pages."""
    expected = request.state.csrf = hmac.new(cookie.encode(), b"csrf", "sha256").hexdigest()
    sent = request.headers.get(CSRF_HEADER, "").encode("latin-1")
    if request.method not in SAFE_METHODS and not hmac.compare_digest(sent, expected.encode()):
        raise HTTPException(403, f"the header {CSRF_HEADER} is missing or wrong; reload the page")


def gate_of(request: Request) -> Authenticator:
    gate: Authenticator = request.app.state.gate
    return gate


# All are async: FastAPI would run others in a thread, beside the engine's step.
async def admin(request: Request) -> Caller:
    return gate_of(request).admit(request, "admin")


async def billing(request: Request) -> Caller:
    return gate_of(request).admit(request, "admin", "billing")


async def resident(request: Request) -> Caller:
    return gate_of(request).admit(request, "resident")


async def driver(request: Request) -> Caller:
    return gate_of(request).admit(request, "resident", "guest")


def has_spent_code(request: Request) -> bool:
    """Before there is a site file: whether this browser gave the latest one-time code."""
    code: SetupCode = request.app.state.code
    if not code.admits(cookie := request.cookies.get(SETUP_COOKIE, "")):
        return False
    _check_csrf(request, cookie)
    return True


async def installer(request: Request) -> None:
    if not has_spent_code(request):
        raise HTTPException(401, "give the one-time code from the log first")


Admin = Annotated[Caller, Depends(admin)]
BillingStaff = Annotated[Caller, Depends(billing)]
Resident = Annotated[Caller, Depends(resident)]
Driver = Annotated[Caller, Depends(driver)]


def note(request: Request, detail: str, resident: str | None = None) -> None:
    """Describe this change for the audit log.

    Name a resident only in `resident`, and never in the text, so that erasure finds them.
    """
    request.state.note = detail, resident
