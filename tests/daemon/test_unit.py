import subprocess

from tests.support.outside import ROOT, program


def test_systemd_accepts_the_unit():
    unit = ROOT / "systemd" / "fairamp.service"
    result = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    # An unknown or misspelt setting only earns a warning.
    assert unit.name not in result.stderr
