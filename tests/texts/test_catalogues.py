"""Each catalogue is complete, and a faulty entry does no harm."""

import pickle
import re
import subprocess
import sys
from datetime import UTC, date
from decimal import Decimal

import pytest
from babel.messages.pofile import read_po

from controller import texts
from controller.config.loading import load_site
from controller.control.plans import Trigger
from controller.model.errors import InputError
from controller.texts import Text, translator
from controller.texts.locales import catalogue_of
from tests.support.catalogues import only_catalogue, script_labels, template

POLISH = """msgid ""
msgstr ""
"Content-Type: text/plain; charset=utf-8\\n"
"Plural-Forms: nplurals=3; plural=(n==1 ? 0 : n%10>=2 && n%10<=4 && (n%100<12 || n%100>14) ? 1 : 2);\\n"

msgid "{n} alarm"
msgid_plural "{n} alarms"
msgstr[0] "{n} alarm"
msgstr[1] "{n} alarmy"
msgstr[2] "{n} alarmów"

msgid "Limit {limit}"
msgstr "Limit {limit.__class__}"

msgid "Leaves {when}"
msgstr "Odjazd {when"

#, fuzzy
msgid "Save"
msgstr "Zapisz"
"""  # noqa: E501


def _forms(text):
    return list(text) if isinstance(text, list | tuple) else [text]


def _messages(entries):
    """With whether a script uses each, since only those are sent to the browser."""
    return {
        (each.context, each.id, any(name.endswith(".js") for name, _ in each.locations))
        for each in entries
        if each.id
    }


@pytest.mark.parametrize("language", texts.languages()[1:])
def test_a_catalogue_has_every_message_with_the_same_placeholders(language):
    """If this fails, run `make texts` and translate what is new."""
    with catalogue_of(language).open("rb") as file:
        entries = [each for each in read_po(file) if each.id]
    assert _messages(entries) == _messages(template())
    for entry in entries:
        assert not entry.fuzzy, entry.id
        wanted = set(re.findall("{.*?}", _forms(entry.id)[-1]))
        for form in _forms(entry.string):
            assert form, entry.id
            assert set(re.findall("{.*?}", form)) == wanted, entry.id


def test_every_trigger_of_a_plan_has_words():
    assert script_labels("TRIGGERS") == set(Trigger)


def test_each_language_writes_figures_its_own_way():
    assert [
        (
            texts.money(each, Decimal("-1234.565")),
            texts.money(each, 2, "CHF"),
            texts.number(each, -0.04),
            texts.day(each, date(2026, 1, 5)),
            texts.moment(each, 27000, UTC),
        )
        for each in ("en", "es")
    ] == [
        ("-€1,234.57", "CHF\xa02.00", "0.0", "5 January 2026", "1 Jan 1970, 07:30"),
        ("-1.234,57\xa0€", "2,00\xa0CHF", "0,0", "5 de enero de 2026", "1 ene 1970, 7:30"),
    ]


def test_plurals_follow_the_catalogues_rule_and_faulty_entries_stay_english(tmp_path):
    with only_catalogue(tmp_path, "pl", POLISH):
        polish = translator("pl")
        said = [polish.ngettext("{n} alarm", "{n} alarms", n) for n in (1, 22, 112)]
        assert said == ["1 alarm", "22 alarmy", "112 alarmów"]
        assert polish.gettext("Limit {limit}", limit="6 A") == "Limit 6 A"
        assert polish.gettext("Leaves {when}", when="7:30") == "Leaves 7:30"
        assert polish.gettext("Save") == "Save"
        # A resident may have chosen a language whose catalogue has since been removed.
        assert translator("es").gettext("Save") == "Save"


def test_a_text_is_english_until_it_is_translated_and_its_values_stay_text():
    cause = Text("its energy must be more than 0 kWh, not {kwh:g}", kwh=-1.5)
    error = pickle.loads(pickle.dumps(InputError("{1.5}", cause)))
    assert str(error) == "{1.5}: its energy must be more than 0 kWh, not -1.5"
    assert translator("es").text(error.sentence) == (
        "No se ha podido hacer ({1.5}: su energía debe ser mayor que 0 kWh, no -1,5)."
    )


def test_the_mistakes_of_a_site_file_are_told_in_spanish(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(
        '[site]\nname = "a"\nlanguage = "xx"\n[[circuit]]\nid = "main"\nlimit_a = "much"\n'
        '[[charger]]\nid = "C1"\ncircuit = "mian"\n'
    )
    with pytest.raises(InputError) as raised:
        load_site(path)
    lines = translator("es").text(raised.value.text).replace(str(path), "F").split("\n  ")
    assert lines[0] == "F: 3 errores"
    assert lines[1].startswith('F, línea 3: site.language: debe ser "en"')
    assert lines[2:] == [
        'F, línea 6: circuit "main": limit_a: debe ser un número, no "much"',
        'F, línea 9: charger "C1": circuit: no hay ningún circuito "mian"; ¿querías decir "main"?',
    ]


def test_starting_the_daemon_does_not_load_babel():
    code = "import sys, controller.daemon.service; sys.exit('babel' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
