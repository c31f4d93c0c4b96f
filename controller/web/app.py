"""The HTTP routes."""

from typing import Protocol

from fastapi import APIRouter, Depends, FastAPI, HTTPException

from controller.backups.service import BackupService
from controller.billing.mailing.service import MailService
from controller.billing.service import BillingService
from controller.chargers.operations import Operations
from controller.control.view_types import StatusView
from controller.messaging.service import MessageService
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.monitoring.service import MonitoringService
from controller.people.accounts import Accounts
from controller.people.needs import NeedService
from controller.people.preferences import PreferenceService
from controller.people.resident_service import ResidentService
from controller.signals.flexibility import FlexibilityService
from controller.signals.service import SignalService
from controller.trials.service import Trials
from controller.web.access import Authenticator, admin
from controller.web.backups import backup_routes
from controller.web.bills.mail_routes import mail_routes
from controller.web.bills.paper_routes import own_paper_routes, staff_paper_routes
from controller.web.bills.payment_routes import payment_routes
from controller.web.bills.routes import bill_routes, statement_routes
from controller.web.chargers import charger_routes
from controller.web.clock import KeptClock, clock_routes
from controller.web.dashboard.routes import manage_routes
from controller.web.dashboard.service import Dashboard
from controller.web.errors import explain_errors
from controller.web.garage_shapes import Health, LedgerSession, Reloaded
from controller.web.language import Translated
from controller.web.login import login_routes, logout_routes
from controller.web.metrics import monitoring_routes
from controller.web.middleware import RequestMiddleware
from controller.web.needs import need_routes
from controller.web.openapi import description_routes
from controller.web.pages import static_routes
from controller.web.people import people_routes
from controller.web.queries import no_stray_dry_run
from controller.web.replies import JsonReply
from controller.web.resident.answers import answer_routes
from controller.web.resident.installing import install_routes
from controller.web.resident.messages import message_routes
from controller.web.resident.views import resident_routes
from controller.web.settings.routes import settings_routes
from controller.web.settings.service import SiteSettings
from controller.web.setup.routes import setup_routes
from controller.web.signals import signal_routes
from controller.web.staff import staff_routes
from controller.web.trials import trial_routes


class Services(Protocol):
    """What the routes show. The bodies are ready for JSON."""

    @property
    def healthy(self) -> bool: ...

    @property
    def accounts(self) -> Accounts: ...

    @property
    def needs(self) -> NeedService: ...

    @property
    def preferences(self) -> PreferenceService: ...

    @property
    def monitoring(self) -> MonitoringService: ...

    @property
    def dashboard(self) -> Dashboard: ...

    @property
    def settings(self) -> SiteSettings: ...

    @property
    def trials(self) -> Trials: ...

    @property
    def backups(self) -> BackupService: ...

    @property
    def bills(self) -> BillingService: ...

    @property
    def mail(self) -> MailService: ...

    @property
    def residents(self) -> ResidentService: ...

    @property
    def messages(self) -> MessageService: ...

    @property
    def signals(self) -> SignalService: ...

    @property
    def offers(self) -> FlexibilityService: ...

    @property
    def clock_keeper(self) -> KeptClock: ...

    async def reload(self) -> Json: ...

    async def restart(self) -> None: ...

    def status(self) -> StatusView: ...

    async def sessions(self) -> object: ...


def build_app(garage: Services, operations: Operations) -> FastAPI:
    # Every route is async: FastAPI would run others in a thread, beside the engine's step.
    # FastAPI's documentation pages load their scripts from other hosts.
    app = FastAPI(
        openapi_url=None, redirect_slashes=False, dependencies=[Depends(no_stray_dry_run)]
    )
    app.state.gate = Authenticator(garage.accounts)
    app.add_middleware(RequestMiddleware, accounts=garage.accounts)
    explain_errors(app)
    api = APIRouter(prefix="/api", tags=["garage"], dependencies=[Depends(admin)])

    @app.get("/healthz", summary="Whether the control loop turns", response_model=Health)
    @app.head("/healthz", include_in_schema=False)
    async def health() -> JsonReply:
        healthy = garage.healthy
        return JsonReply({"ok": healthy}, 200 if healthy else 503)

    @api.get(
        "/status",
        summary="Circuits, chargers and alarms as they are now",
        response_model=StatusView,
    )
    async def status() -> JsonReply:
        return JsonReply(garage.status())

    @api.get("/sessions", summary="Every session, oldest first", response_model=list[LedgerSession])
    async def sessions() -> JsonReply:
        try:
            return JsonReply(await garage.sessions())
        except InputError as error:
            raise HTTPException(503, str(error)) from None

    @api.post("/reload", summary="Read the site file again", response_model=Reloaded)
    async def reload(words: Translated) -> JsonReply:
        return JsonReply(words.texts_in(await garage.reload()))

    api.include_router(charger_routes(operations))
    api.include_router(need_routes(garage.needs, garage.preferences))
    app.include_router(api)
    app.include_router(monitoring_routes(garage.monitoring))
    app.include_router(clock_routes(garage.clock_keeper))
    app.include_router(people_routes(garage.accounts))
    app.include_router(staff_routes(garage.accounts))
    app.include_router(manage_routes(garage.dashboard))
    app.include_router(settings_routes(garage.settings, garage.restart))
    app.include_router(setup_routes(garage.accounts))
    app.include_router(trial_routes(garage.trials))
    app.include_router(backup_routes(garage.backups, garage.accounts))
    app.include_router(bill_routes(garage.bills))
    app.include_router(payment_routes(garage.bills.payments, garage.accounts))
    app.include_router(mail_routes(garage.mail))
    app.include_router(staff_paper_routes(garage.bills))
    app.include_router(own_paper_routes(garage.bills, garage.residents))
    app.include_router(statement_routes(garage.bills))
    app.include_router(resident_routes(garage.residents))
    app.include_router(message_routes(garage.messages, garage.residents))
    app.include_router(answer_routes(garage.messages.links, garage.residents))
    app.include_router(install_routes())
    app.include_router(signal_routes(garage.signals, garage.offers))
    app.include_router(login_routes())
    app.include_router(logout_routes())
    app.include_router(static_routes())
    app.include_router(description_routes(app))
    return app
