"""The checks that certify a charger, and the headline that says how many of them were made."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from itertools import pairwise
from typing import Any, NamedTuple

from controller.chargers.guided_test_report import MOVED_A, OVER_A, Step
from controller.model.events import AlarmChanged, ConnectorId
from controller.model.json_fields import Json
from controller.model.site import MIN_A
from controller.model.times import HOUR_S
from controller.texts import N_, Text
from controller.texts.text import from_data, to_data

TITLES = {
    "limits": N_("its limits"),
    "pause": N_("pause and resume"),
    "lease": N_("the end of a lease"),
    "fallback": N_("the fallback"),
    "offline_start": N_("a start while offline"),
    "meter": N_("its meter"),
    "phases": N_("its phases"),
}
"""By name. The names are public."""
FOR_THE_FUSE = ("lease", "fallback", "phases")
"""The guard counts on these, and cannot see by itself when they fail."""
LEAST_WH, COARSEST_WH = 20, 100
"""The least energy that tells anything, and the largest step in which a register may count."""
METER_ERROR = 0.15


class Finding(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_CHECKED = "not_checked"


class Check(NamedTuple):
    status: Finding
    detail: str


def passed(detail: str) -> Check:
    return Check(Finding.PASSED, detail)


def failed(detail: str) -> Check:
    return Check(Finding.FAILED, detail)


def not_checked(detail: str) -> Check:
    return Check(Finding.NOT_CHECKED, detail)


def judged(is_good: bool | None, detail: str) -> Check:
    return (not_checked if is_good is None else passed if is_good else failed)(detail)


class Sample(NamedTuple):
    at: float
    power_kw: float
    energy_kwh: float | None


def of_pause(steps: Sequence[Step]) -> Check:
    at = next((n for n, step in enumerate(steps) if step.asked_a == 0), None)
    if at is None:
        return not_checked(Text("The test ended before this."))
    if steps[at].disobeyed:
        return failed(Text("The car went on drawing when it was to pause."))
    if steps[at].draw_a is None or not any((s.draw_a or 0) > OVER_A for s in steps[:at]):
        return not_checked(Text("No reading showed the car drawing and then pausing."))
    if any((step.draw_a or 0) >= MOVED_A for step in steps[at + 1 :]):
        return passed(Text("The car paused, and resumed by itself."))
    if not any(step.limit_a >= MIN_A for step in steps[at + 1 :]):
        return not_checked(Text("The fuses had no room for the car to resume."))
    return failed(
        Text(
            "The car did not resume after its pause. Try another car. If only this one sleeps, set "
            "never_pause for its resident."
        )
    )


def of_meter(samples: Sequence[Sample], has_meter: bool) -> Check:
    """Between two readings, the register must rise by what a power between theirs gives."""
    if not has_meter:
        return not_checked(Text("It has no meter, so its energy is estimated."))
    if not any(each.power_kw for each in samples):
        return not_checked(Text("It sent no current or power to hold its energy against."))
    least_wh = most_wh = 0.0
    for before, after in pairwise(samples):
        wh_per_kw = 1000 * (after.at - before.at) / HOUR_S
        least_wh += min(before.power_kw, after.power_kw) * wh_per_kw
        most_wh += max(before.power_kw, after.power_kw) * wh_per_kw
    registers_wh = [1000 * each.energy_kwh for each in samples if each.energy_kwh is not None]
    rises_wh = [after - before for before, after in pairwise(registers_wh) if after > before]
    counted_wh, step_wh = sum(rises_wh), min([COARSEST_WH, *rises_wh])
    if least_wh < (LEAST_WH if rises_wh else 2 * COARSEST_WH):
        return not_checked(Text("Too little energy flowed to tell."))
    figures = {"wh": round(counted_wh), "least": round(least_wh), "most": round(most_wh)}
    told = Text("It counted {wh} Wh, where its power gives {least} to {most} Wh.", **figures)
    slack_wh = METER_ERROR * most_wh + step_wh
    if least_wh - slack_wh <= counted_wh <= most_wh + slack_wh:
        return passed(told)
    return failed(Text("{figures} Bills rest on that count, so check its units.", figures=told))


def concluded(found: Json, checks: dict[str, Check]) -> Json:
    """Adds the checks to the findings of the steps. It passes only if every check was made."""

    def having(status: Finding) -> list[Text]:
        return [Text(title) for name, title in TITLES.items() if checks[name].status is status]

    bad, left = having(Finding.FAILED), having(Finding.NOT_CHECKED)
    verdict = "failed" if bad else "incomplete" if left else "passed"
    unseen = [each for each in found["terminals"] if each["found"] is None]
    if found["phases_ok"] and len(unseen) > 1:
        left.append(Text("the order of the terminals that this car does not use"))
    if bad:
        sentences = [Text("The charger failed: {checks}.", checks=_listed(bad))]
    elif verdict == "passed":
        sentences = [Text("The charger passed.")]
    else:
        sentences = [Text("The test is incomplete, though nothing failed.")]
    if left:
        sentences.append(Text("Not checked: {checks}.", checks=_listed(left)))
    return found | {
        "ok": found["ok"] and not bad,
        "verdict": verdict,
        "headline": Text.joined(" ", sentences),
        "checks": [
            {"name": name, "title": Text(title), **checks[name]._asdict()}
            for name, title in TITLES.items()
        ],
    }


def unresolved(result: Json, before: Json | None) -> list[str]:
    """The checks for the fuse that have failed, and have not passed in a later test."""
    found = {each["name"]: each["status"] for each in result["checks"]}
    earlier = before["unresolved"] if before else []
    return [
        name
        for name in FOR_THE_FUSE
        if found[name] == Finding.FAILED or (name in earlier and found[name] != Finding.PASSED)
    ]


def alarm_of(place: ConnectorId, result: Json | None) -> AlarmChanged:
    titles = [Text(TITLES[name]) for name in result["unresolved"]] if result else []
    return AlarmChanged("test_failed", str(place), _listed(titles) if titles else None)


def storable(value: Any) -> Any:
    """A result as JSON can hold it, such that its texts can still be translated."""
    if isinstance(value, dict):
        return {key: storable(each) for key, each in value.items()}
    if isinstance(value, list):
        return [storable(each) for each in value]
    return {"text": to_data(value)} if isinstance(value, Text) else value


def recalled(stored: Any) -> Any:
    if isinstance(stored, list):
        return [recalled(each) for each in stored]
    if not isinstance(stored, dict):
        return stored
    if "text" in stored:
        return from_data(stored["text"])
    return {key: recalled(each) for key, each in stored.items()}


def _listed(titles: Iterable[Text]) -> Text:
    return Text.joined(", ", titles)
