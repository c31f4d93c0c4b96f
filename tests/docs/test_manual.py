"""The manual leads where it says, and names the commands that there are."""

import re
from pathlib import Path

import pytest
from typer.main import get_command

from controller.cli.main import build_app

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


def test_every_page_is_linked_to():
    linked = {target for page in PAGES for _, target, _ in links(page) if target != page}
    assert set(PAGES[1:]) - linked == set()


def commands(command, name="fairamp"):
    yield name, command
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name} {word}")


def test_commands_and_their_flags_are_those_of_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    known = dict(commands(get_command(build_app())))
    # A study reads its own flags.
    flags = {
        name: {opt for param in each.params for opt in param.opts if opt.startswith("--")}
        for name, each in known.items()
        if not hasattr(each, "commands") and not name.startswith("fairamp study")
    }
    assert set().union(*flags.values()) - set(re.findall(r"--[\w-]+", manual)) == set()
    for line in re.findall(r"(?:^|`)(fairamp \w[^`#\n]*)", "".join(examples(manual)), re.M):
        words = line.split()
        name = next((n for i in (3, 2) if (n := " ".join(words[:i])) in known), None)
        assert name, line
        if name in flags:
            assert {word for word in words if word.startswith("--")} <= flags[name], line


def examples(manual):
    return re.findall(r"^```sh\n.*?^```|`fairamp [^`\n]*`", manual, re.M | re.S)
