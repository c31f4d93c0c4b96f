"""The question of when a car leaves, on MQTT: its retained state, and its answer by number."""

from controller.control.engine import Engine
from controller.model.errors import InputError
from controller.model.events import ConnectorId
from controller.model.json_fields import Fields, Json, check_keys
from controller.mqtt.services import Services
from controller.people.questions import CHARGE_NOW, own_question
from controller.people.words import ResidentWords


def question_state(engine: Engine, connector: ConnectorId, now: float) -> Json | None:
    """Each choice also has its words, in the site's language."""
    if (question := own_question(engine.site, engine, connector, now)) is None:
        return None
    site = engine.site
    words = ResidentWords(site.site.language, site, now)
    return {**question, "choices": [{**c, "text": words.offer(c)} for c in question["choices"]]}


async def answer(services: Services, connector: ConnectorId, fields: Fields, now: float) -> Json:
    """The rest of the session's need stays. Raises InputError."""
    check_keys(fields, ("choice", "session"))
    engine = services.engine
    question = own_question(engine.site, engine, connector, now)
    if question is None or fields.get("session") not in (None, question["session"]):
        raise InputError(str(connector), "no question is open in that session")
    choice, offered = fields.get("choice"), dict(enumerate(question["choices"], 1))
    need: Json = {"charge_now": True}
    if isinstance(choice, float) and choice in offered:  # A payload's numbers are all floats.
        need = {"departure": offered[int(choice)]["departure"]}
    elif choice != CHARGE_NOW:
        raise InputError("choice", f'must be a number from 1 to {len(offered)}, or "{CHARGE_NOW}"')
    await services.needs.amend(connector, question["session"], need)
    return need
