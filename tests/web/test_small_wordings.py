"""Wordings that need no daemon: the audit log, the names of files, a chart and the help."""

from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from controller.billing.papers.files import statement_name
from controller.cli.main import build_app
from controller.config.loading import load_site
from controller.model.times import parse_time
from controller.texts import Text, translator
from controller.texts.fields import field_names, field_value
from controller.web.audit_wording import in_words
from controller.web.resident.chart import chart_of
from controller.web.resident.words import Words
from tests.support.live import write_site


@pytest.mark.parametrize(
    ("detail", "english", "spanish"),
    [
        (field_names(["charge_now", "iban"]), "charge now, IBAN", "cargar ya, IBAN"),
        (field_value("until", "2027-01-03T23:00Z"), "last day 3 Jan 2027", "último día 3 ene 2027"),
        (field_value("since", "2026-12-01"), "since 1 Dec 2026", "desde 1 dic 2026"),
        (Text.joined(" ", ["2026-13", "{x}"]), "2026-13 {x}", "2026-13 {x}"),
    ],
)
def test_an_audit_entry_has_words_and_dates_as_the_pages_do(detail, english, spanish):
    said = [in_words(detail, translator(each), ZoneInfo("Europe/Madrid")) for each in ("en", "es")]
    assert said == [english, spanish]


def test_a_statements_name_is_in_its_language_and_fit_for_a_header():
    assert statement_name("2026-12", '2º Ñ"\r\n/', "es") == "recibo-2026-12-2o-N.pdf"


@pytest.mark.parametrize(("language", "first"), [("en", "14:00"), ("es", "15:00")])
def test_a_charts_first_hour_stays_clear_of_the_word_for_now(tmp_path, language, first):
    start, end = "2027-01-02T13:00:00Z", "2027-01-02T19:00:00Z"
    plan = [{"start": start, "end": end, "kw": 11, "price": None}]
    words = Words(language, load_site(write_site(tmp_path)), parse_time(start))
    chart = chart_of({"plan": plan, "departure": end, "departure_known": False}, words)
    assert chart.ticks[0].text == first


@pytest.mark.parametrize("command", [[], ["run"], ["resident"], ["resident", "edit"]])
def test_a_flag_is_not_shown_to_take_a_value(command):
    shown = CliRunner().invoke(build_app(), [*command, "--help"]).output
    assert "Show this message" in shown and "<bool>" not in shown
