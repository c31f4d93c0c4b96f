"""The alarms, from the sentences that the dashboard and the notifications use."""

import re

from controller.model.alarms import TITLES, WORDINGS
from tests.docs.reference.markdown import page, table

INTRODUCTION = """\
An alarm opens when something needs attention, and closes by itself once its cause is gone. Open
alarms are on the dashboard, in [`/api/status`](routes.md#get-apistatus) and on the MQTT topic
`alarms`, and they can be sent as [notifications](../installer/monitoring.md#notifications).

Each heading is an alarm's `kind`, which stays the same in every release. Some kinds have several
causes. A word in capitals stands for a name or a figure. The subject of a meter's alarm is its
circuit, or `pv` for the panels' own meter."""


def _unfilled(sentence):
    return re.sub(r"\{(\w+)[^}]*\}", lambda found: found[1].upper(), sentence)


def alarms_page():
    blocks = []
    for kind, title in TITLES.items():
        rows = [
            [_unfilled(text) for text in (each.happened, each.effect, each.advice)]
            for each in WORDINGS.values()
            if each.kind == kind
        ]
        blocks += [
            f"## `{kind}`",
            f"The dashboard calls it *{title}*.",
            table(("What happened", "What it means", "What to do"), rows),
        ]
    return page("Alarms", INTRODUCTION, *blocks)
