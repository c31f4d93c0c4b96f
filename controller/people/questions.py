"""The question "when do you leave?" as its resident is asked it: on their page, in a message and
on MQTT.

The engine knows only what the building saves. Here the energy that an answer would move is priced
as it will be on the resident's statement, so a flat rate promises nothing, and taxes count.
"""

from bisect import bisect_right

from controller.billing.open_sessions import slot_prices
from controller.control import queries
from controller.control.engine import Engine
from controller.control.session_outlook import session_outlook
from controller.control.view_types import QuestionView
from controller.model.events import ConnectorId
from controller.model.questions import Choice
from controller.model.site import Site
from controller.model.times import format_time

CHARGE_NOW = "now"
"""The answer that is always on offer beside the departures."""


def own_question(
    site: Site, engine: Engine, connector: ConnectorId, now: float
) -> QuestionView | None:
    """A saving is negative where an answer costs more, and 0 where the prices are not known."""
    question = queries.question(engine, connector, now)
    if question is None or (session := queries.session(engine, connector, now)) is None:
        return None
    slots = session_outlook(engine, connector, now).slots
    prices = slot_prices(site, session, slots)
    later_starts = [slot.start for slot in slots[1:]]

    def saving(choice: Choice) -> float:
        if not prices:
            return 0
        return sum(kwh * prices[bisect_right(later_starts, at)] for at, kwh in choice.shift)

    return {
        "session": question.session,
        "asked_at": format_time(question.asked_at, site.zone),
        "choices": [
            {
                "departure": format_time(each.departure, site.zone),
                "saving": round(saving(each), 2) or 0,
                "avoided_kwh": each.avoided_kwh,
            }
            for each in question.choices
        ],
    }
