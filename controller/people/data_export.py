"""Everything that is stored about one resident, as the JSON file that they can download.

What is added here must also go with `store/erasure.py`.
"""

import json
import sqlite3
from datetime import tzinfo

from controller.model.json_fields import Json
from controller.model.residents import Holding, Person, ResidentRegister
from controller.model.times import format_bound
from controller.people.store import resident_data
from controller.people.store.messages import own_messages
from controller.people.store.questions import own_questions


def data_export(
    db: sqlite3.Connection,
    register: ResidentRegister,
    resident: str,
    zone: tzinfo,
    sessions: list[Json],
    shown: Json,
) -> bytes:
    """`shown` has the parts that other services know, as their pages show them. It blocks."""
    about = {
        **_registered(register, register.people[resident], zone),
        **shown,
        "debit_notices": resident_data.own_notices(db, resident),
        "changes": resident_data.own_audit(db, resident, zone),
        "mail": resident_data.own_mail(db, resident, zone),
        "messages": own_messages(db, resident, zone),
        "questions": own_questions(db, resident, zone),
    }
    # Encode one session at a time, so that a long export never blocks the control loop.
    rows = ",\n".join(
        json.dumps(each | resident_data.details(db, register, resident, each["id"], zone))
        for each in sessions
    )
    rest = json.dumps(about, indent=1).removesuffix("}").rstrip()
    return f'{rest},\n "sessions": [\n{rows}\n]\n}}\n'.encode()


def _registered(register: ResidentRegister, person: Person, zone: tzinfo) -> Json:
    def span(of: Person | Holding) -> Json:
        return {"since": format_bound(of.since, zone), "until": format_bound(of.until, zone)}

    return {
        "resident": person.id,
        "name": person.name,
        "language": person.language,
        **person.contact_details,
        "entered_for": dict(person.entered_for),
        **span(person),
        "group_changes": [
            {"since": format_bound(at, zone), "group": group} for at, group in person.rate_groups
        ],
        "holdings": [
            {"kind": each.kind, "key": each.key, **span(each)}
            | {"guest": each.guest and register.guests[each.guest].name}
            for each in (*register.holdings, *register.dormant)
            if each.resident == person.id
        ],
    }
