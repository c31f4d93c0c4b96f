"""What can be said of the packaging without building it."""

import re
import tomllib
from importlib.metadata import version

import pytest

from tests.install.container import output
from tests.support.outside import ROOT, fairamp, program

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
SCRIPTS = ("common.sh", "preinst", "postinst", "prerm", "postrm")


@pytest.mark.parametrize("script", ["build-deb.sh", "fairamp", *(f"debian/{s}" for s in SCRIPTS)])
def test_a_script_parses(script):
    path = ROOT / "packaging" / script
    output(program("bash" if "bash" in path.read_text().splitlines()[0] else "sh"), "-n", path)


def test_the_command_prints_the_installed_version():
    assert fairamp("--version").stdout == f"fairamp {version('fairamp')}\n"


def test_the_changelog_opens_with_this_version():
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.search(r"^## (.*)", changelog, re.M)[1] == PROJECT["version"]


def test_every_dependency_is_locked():
    locked = re.findall(r"^([\w-]+)==", (ROOT / "requirements.lock").read_text(), re.M)
    assert {re.match(r"[\w-]+", each)[0] for each in PROJECT["dependencies"]} <= set(locked)


def test_the_wheel_would_hold_every_file():
    """Its builder leaves out what .gitignore matches, such as any folder called `state`."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is no clone")
    options = ("--cached", "--others", "--ignored", "--exclude-from=.gitignore")
    ignored = output(program("git"), "ls-files", *options, "controller", "simulators", cwd=ROOT)
    assert [path for path in ignored.splitlines() if "/__pycache__/" not in path] == []
