"""The manual leads where it says, and names the commands that there are."""

import re
from pathlib import Path

import pytest

from tests.docs.reference.commands import commands

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def links(page):
    for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', re.sub("`.*?`", "", prose(page))):
        if not re.match(r"\w+:", link):
            name, _, anchor = link.partition("#")
            yield link, (page.parent / name).resolve() if name else page, anchor


@each_page
def test_links_resolve(page):
    assert [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ] == []


def test_the_index_lists_every_page():
    listed = {target for _, target, _ in links(ROOT / "docs/README.md")}
    listed |= {target for _, target, _ in links(ROOT / "docs/studies/README.md")}
    assert set(PAGES[1:]) - listed == {ROOT / "docs/README.md"}


def test_the_examples_use_commands_and_flags_that_exist():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    flags = {name: {o for p in each.params for o in p.opts} for name, each in commands()}
    groups = {name.rpartition(" ")[0] for name in flags}
    for line in re.findall(r"(?:^|`)(fairamp \w[^`#\n]*)", "".join(examples(manual)), re.M):
        words = line.split()
        name = next((n for i in (3, 2) if (n := " ".join(words[:i])) in flags), None)
        if name:
            assert {word for word in words if word.startswith("--")} <= flags[name], line
        else:
            # It names a group of commands, perhaps with a word in capitals for one of them.
            assert " ".join(words[:2]) in groups and not "".join(words[2:3]).islower(), line


def examples(manual):
    return re.findall(r"^```sh\n.*?^```|`fairamp [^`\n]*`", manual, re.M | re.S)
