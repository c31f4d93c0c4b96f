"""All that an engine is told before its first session: the past, preferences and distrust."""

from controller.daemon.control import ControlLoop
from controller.daemon.distrust import Distrust
from controller.daemon.past import Past
from controller.ledger.ledger import Ledger
from controller.model.events import Event
from controller.model.site import Site
from controller.model.times import Clock
from controller.people.preferences import PreferenceService


async def recall_lasting(control: ControlLoop, ledger: Ledger, clock: Clock) -> PreferenceService:
    """Tell the first engine, and see to it that each later one is told."""
    past, distrust = Past(control, ledger, clock), Distrust(ledger)
    preference_service = PreferenceService(control, ledger, past)
    for part in (past, distrust, preference_service):
        await part.load()

    def prologue(site: Site) -> list[Event]:
        return [past.recalled(site, preference_service.learners(site)), *distrust.recalled()]

    def keep() -> None:
        past.drain()
        distrust.follow(control.engine)

    for event in prologue(control.site):
        control.emit(event)
    preference_service.tell()
    control.prologue, control.after_step = prologue, keep
    control.listeners.append(past.note)
    return preference_service
