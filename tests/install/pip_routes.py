"""`make test-pip`: what is committed works outside the checkout, however pip installs it."""

import json
import os
import sys
from zipfile import ZipFile

import pytest

from tests.install.container import output
from tests.support.outside import ROOT

OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


@pytest.fixture(scope="module")
def url():
    """An older pip takes no URL without a host after a package's name."""
    commit = output("git", "rev-parse", "HEAD", cwd=ROOT)
    return f"git+{ROOT.as_uri().replace('://', '://localhost')}@{commit}"


@pytest.fixture(scope="module")
def wheel(url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    output(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, url)
    return next(folder.glob("fairamp-*.whl"))


def test_the_wheel_holds_every_file(wheel):
    listing = ("git", "ls-tree", "-r", "--name-only", "HEAD", "controller", "simulators")
    with ZipFile(wheel) as archive:
        assert set(output(*listing, cwd=ROOT).splitlines()) - set(archive.namelist()) == set()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_without_studies_and_with_them(source, wheel, url, tmp_path):
    def run(program, *arguments):
        return output(tmp_path / "bin" / program, *arguments, cwd=tmp_path, env=OUTSIDE)

    output(sys.executable, "-m", "venv", tmp_path)
    origin = wheel.as_uri() if source == "wheel" else url
    for name in ("fairamp", "fairamp[studies]"):
        lock = ROOT / "requirements.lock"
        run("pip", "install", "--no-compile", "--constraint", lock, f"{name} @ {origin}")
        assert ("pandapower" in run("pip", "freeze")) == ("studies" in name)
        assert json.loads(run("fairamp", "demo", "--once", "--json"))["sessions"] >= 15
    run("python", "-c", "import pandapower")
