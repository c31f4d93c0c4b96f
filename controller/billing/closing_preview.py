"""What closing a month sets off, for whoever is about to close it."""

from controller.billing.biller import Biller
from controller.billing.mailing.store import addressees, is_mailed_at_closing
from controller.billing.payments.collection import Collector, end_of_notice
from controller.billing.payments.receivables import Receivables
from controller.billing.rules.months import span_of
from controller.model.banking import CURRENCY
from controller.model.json_fields import Json


def closing_preview(bills: Biller, month: str) -> Json:
    """A month that is closed already sets nothing off. It blocks, and raises InputError."""
    site, bill = bills.site, bills.bill(month)
    is_open, age_s = bill["state"] == "open", bills.now - span_of(month, site.zone)[1]
    is_mailed = is_open and is_mailed_at_closing(site, age_s)
    has_address = list(addressees(bill, bills.people).values()) if is_mailed else []
    debit_day = None
    if is_open and site.billing.sepa and bill["currency"] == CURRENCY:
        collector = Collector(Receivables(bills.db), site, bills.people, bills.now)
        owing = (each["id"] for each in bill["residents"] if each["total"] > 0)
        if any(not collector.mandate_fault(id) for id in owing):
            debit_day = end_of_notice(site.billing.sepa, collector.today).isoformat()
    return {
        "mailed": has_address.count(True),
        "without_address": has_address.count(False),
        "debit_day": debit_day,
    }
