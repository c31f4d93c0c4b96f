"""The files that pages and commands ask for. Each function blocks, and raises InputError."""

import re
from typing import Literal, NamedTuple
from unicodedata import normalize

from controller.billing.biller import Biller
from controller.billing.papers.report import read_report
from controller.billing.papers.report_files import report_csv, report_pdf
from controller.billing.papers.report_scope import Scope
from controller.billing.papers.transparency import transparency_xml
from controller.texts import translator

ReportFormat = Literal["pdf", "csv", "xml"]
MEDIA_TYPES = {"pdf": "application/pdf", "csv": "text/csv", "xml": "application/xml"}


class File(NamedTuple):
    name: str
    content: bytes

    @property
    def media_type(self) -> str:
        return MEDIA_TYPES[self.name.rpartition(".")[2]]


def statement_file(bills: Biller, month: str, resident: str, language: str | None) -> File:
    """Without a language, it is in the resident's."""
    from controller.billing.papers.statement import read_statement, statement_pdf

    statement = read_statement(bills, month, resident)
    name = statement_name(month, resident, language or statement.language)
    return File(name, statement_pdf(statement, language))


def statement_name(month: str, resident: str, language: str) -> str:
    return _file_name(
        translator(language).pgettext("file name", "statement"), month, resident, ending="pdf"
    )


def report_file(bills: Biller, scope: Scope, format: ReportFormat, language: str | None) -> File:
    """Without a language, it is in the resident's."""
    report = read_report(bills, scope)
    language = language or report.person.language or bills.site.site.language
    stem = translator(language).pgettext("file name", "charging")
    name = _file_name(stem, *report.days, scope.resident, ending=format)
    if format == "xml":
        return File(name, transparency_xml(report))
    write = report_pdf if format == "pdf" else report_csv
    return File(name, write(report, language))


def _file_name(*parts: object, ending: str) -> str:
    """Of ASCII letters and digits alone, since an id is free text and the name goes in a header."""
    plain = normalize("NFKD", " ".join(map(str, parts))).encode("ascii", "ignore").decode()
    return f"{'-'.join(re.findall('[A-Za-z0-9]+', plain))[:100]}.{ending}"
