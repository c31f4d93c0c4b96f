"""Numbers are filled into layouts, which must give what Babel would have written."""

from decimal import Decimal
from random import Random

import pytest
from babel.numbers import format_currency, format_decimal

from controller.texts import money, number


@pytest.mark.parametrize("language", ["es", "de", "fr", "sv", "hi", "he"])
def test_numbers_and_money_read_as_babel_writes_them(language):
    dice = Random(1)
    for digits in [*range(1, 12)] * 10:
        cents = dice.randrange(1 - 10**digits, 10**digits)
        amount, kwh = Decimal(cents) / 100, Decimal(cents * 10 + 7) / 1000
        assert money(language, amount) == format_currency(amount, "EUR", locale=language)
        assert number(language, kwh, 3) == format_decimal(kwh, locale=language)
        assert number(language, cents, 0) == format_decimal(cents, locale=language)
