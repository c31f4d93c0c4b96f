"""The generated pages are current, and the code describes all that they list."""

import pytest

from tests.docs.reference.commands import commands
from tests.docs.reference.pages import FOLDER, PAGES
from tests.docs.reference.site_keys import descriptions, models


@pytest.mark.parametrize("name", PAGES)
def test_the_committed_page_is_current(name):
    is_current = (FOLDER / name).read_text(encoding="utf-8") == PAGES[name]()
    assert is_current, "run `make reference`, which is `python -m tests.docs.reference`"


def test_every_key_of_the_site_file_is_described():
    assert [
        f"{model.__name__}.{key}"
        for model in models()
        for key, text in descriptions(model).items()
        if not text
    ] == []


def test_every_argument_and_flag_is_described():
    assert [
        f"{name} {each.name}"
        for name, command in commands()
        for each in command.params
        if not each.help
    ] == []
