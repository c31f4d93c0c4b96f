"""The message that carries a statement."""

from controller.billing.biller import Biller
from controller.billing.export import month_words
from controller.billing.papers.files import statement_name
from controller.billing.payments.words import payment_words
from controller.system.mail_format import Attachment, Mail
from controller.system.plain_text import one_line
from controller.texts import money, number, translator


def statement_mail(bills: Biller, month: str, resident: str) -> Mail | None:
    """None if the resident has no address. It blocks, and raises InputError."""
    from controller.billing.papers.statement import read_statement, statement_pdf

    statement = read_statement(bills, month, resident)
    site, person, language = bills.site, statement.person, statement.language
    if not person.own_email:
        return None
    _, period = translator(language).gettext, month_words(month, language)
    paragraphs = [
        _("Hello {name},", name=one_line(person.name)) if person.name else _("Hello,"),
        _(
            "Your charging statement for {month} is attached. It comes to {total}, for {kwh} kWh.",
            month=period,
            total=money(language, statement.own["total"], statement.bill["currency"]),
            kwh=number(language, statement.own["energy_kwh"]),
        ),
    ]
    if statement.payment:
        words = payment_words(statement.payment._replace(qr=None), language)
        paragraphs.append(" ".join(words.sentences))
        paragraphs.append("\n".join(f"{label}: {value}" for label, value in words.rows))
    paragraphs += [site.billing.note or "", site.site.name]
    return Mail(
        person.own_email,
        person.name,
        _("{site}: your charging statement for {month}", site=site.site.name, month=period),
        "\n\n".join(filter(None, paragraphs)) + "\n",
        (Attachment(statement_name(month, resident, language), "pdf", statement_pdf(statement)),),
    )
