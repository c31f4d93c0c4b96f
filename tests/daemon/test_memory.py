"""The daemon leaves out what libraries would load in vain, and all of it can still be had."""

import subprocess
import sys

from tests.support.outside import ROOT

CODE = """
import sys
import controller.cli.main, controller.config.loading, controller.daemon.process
import httpx

unused = {"rich", "pygments", "ocpp.v16.call", "ocpp.v201.call", "ocpp.v21.call"}
assert not unused & set(sys.modules), unused & set(sys.modules)

import rich.console
from ocpp.v16 import ChargePoint, call_result
from ocpp.v21 import datatypes

assert ChargePoint._call_result is call_result
"""


def test_unused_parts_of_libraries_wait_until_they_are_asked_for():
    done = subprocess.run([sys.executable, "-c", CODE], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
