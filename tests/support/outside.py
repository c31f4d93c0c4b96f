"""What tests need from outside the repository."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FAIRAMP = [sys.executable, "-m", "controller"]


def program(name):
    """The path of an outside program. Without it a test skips, or fails in CI."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if found:
        return found
    if os.environ.get("CI"):
        pytest.fail(f"{name} is not installed")
    pytest.skip(f"{name} is not installed")


def npm_package(package, folder):
    """Installs it in the folder, and returns node_modules."""
    program("node")
    options = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
    command = [program("npm"), "install", "--prefix", folder, *options, package]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return folder / "node_modules"


def shared_data(relative):
    """Third parties' data lives beside the repository, never in it."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"../shared/data/{relative} is absent")
    return path


def fairamp(*args, cwd=None):
    return subprocess.run(
        [*FAIRAMP, *map(str, args)], capture_output=True, text=True, cwd=cwd, timeout=300
    )
