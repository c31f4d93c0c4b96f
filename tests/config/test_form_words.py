"""A fault whose message is changed must not silently lose its wording for forms."""

from string import Formatter

import pytest

from controller.config.editing.form_words import REWORDED
from controller.texts import translator


def values_in(message):
    return {name for _, name, _, _ in Formatter().parse(message) if name}


@pytest.mark.parametrize("message", REWORDED)
def test_each_rewording_is_of_a_real_message_and_needs_no_other_values(message):
    assert translator("es").unfilled(message) != message
    assert values_in(REWORDED[message]) <= values_in(message)
