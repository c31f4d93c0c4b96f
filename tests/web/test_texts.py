import re
import tomllib
from datetime import UTC, date
from decimal import Decimal
from pathlib import Path

from controller import texts
from controller.control.plans import Trigger


def _placeholders(value, *path):
    if isinstance(value, dict):
        return set().union(*(_placeholders(each, *path, key) for key, each in value.items()))
    return {(path, frozenset(re.findall(r"{(\w+)", str(value))))}


def test_spanish_has_every_text_with_the_same_placeholders():
    for english in Path(texts.__file__).parent.glob("en/*.toml"):
        en, es = (
            tomllib.loads((english.parents[1] / each / english.name).read_text("utf-8"))
            for each in texts.LANGUAGES
        )
        # A phrase that English lacks is keyed by the daemon's own English.
        for phrase in es.get("phrases", ()):
            en.setdefault("phrases", {}).setdefault(phrase, phrase)
        assert _placeholders(en) == _placeholders(es), english.name


def test_each_language_writes_figures_its_own_way():
    assert [
        (
            texts.money(each, Decimal("-1234.565")),
            texts.number(each, -0.04),
            texts.day(each, date(2026, 1, 5)),
            texts.moment(each, 27000, UTC),
        )
        for each in texts.LANGUAGES
    ] == [
        ("-€1,234.57", "0.0", "5 January 2026", "1 Jan 1970, 07:30"),
        ("-1.234,57\xa0€", "0,0", "5 de enero de 2026", "1 ene 1970, 7:30"),
    ]


def test_every_trigger_of_a_plan_has_words():
    for language in texts.LANGUAGES:
        assert set(Trigger) - texts.texts(language, "manage")["phrases"].keys() == set()
