"""The architecture page names files that exist, and packages in the order that is enforced."""

import re
import tomllib
from itertools import groupby

import pytest

from tests.support.outside import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
CONTROLLER = ROOT / "controller"


def section(heading):
    return re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", PAGE, re.M | re.S)[1]


def paths(text):
    return re.findall(r"`([a-z_0-9]+/[\w/.]*)`", text)


def test_every_named_file_exists():
    from_the_top, from_controller = PAGE.split("## Four journeys")
    named = [ROOT / path for path in paths(from_the_top)]
    named += [CONTROLLER / path for path in paths(from_controller) if path != "controller/"]
    assert len(named) > 50
    assert [path for path in named if not path.exists()] == []


def test_the_packages_are_the_layers_that_import_linter_holds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    contracts = project["tool"]["importlinter"]["contracts"]
    (layers,) = [each["layers"] for each in contracts if each.get("containers") == ["controller"]]
    rows = re.findall(r"^\| (`.*?`) \|", section("Packages"), re.M)
    assert [re.findall(r"\w+", row) for row in rows] == [layer.split(" | ") for layer in layers]


@pytest.mark.parametrize(
    "journey", ["A meter value", "A need", "A month's bill", "A change of settings"]
)
def test_a_journey_never_returns_to_a_package_but_for_the_engines_answer(journey):
    ways = re.findall(r"^1\. .*?\n\n", section(journey), re.M | re.S)
    assert 1 <= len(ways) <= 2
    for way in ways:
        packages = [name for name, _ in groupby(path.split("/")[0] for path in paths(way))]
        assert len(packages) == len(set(packages)) > 1
