"""What `fairamp check` says of chargers that obey only in part."""

import pytest

from tests.cli.test_check_fuses import found, remember, write


@pytest.mark.parametrize(
    ("quirks", "fallbacks_a", "is_warned"),
    [('unit = "W"', [6, 0], True), ('unit = "W", divides_watts = true', [8, 8], False)],
)
def test_watts_on_16_amperes(tmp_path, quirks, fallbacks_a, is_warned):
    findings = found(write(tmp_path, "limit_a = 16", f"quirks = {{ {quirks} }}"))
    assert [each["alone_a"] for each in findings["connectors"]] == [16, 16]
    assert [each["fallback_a"] for each in findings["connectors"]] == fallbacks_a
    assert any("room for 16 A on L1" in each for each in findings["warnings"]) == is_warned


async def test_floors_that_were_learnt_must_fit(tmp_path):
    path = write(tmp_path, "limit_a = 16")
    await remember(tmp_path, "traits", "CP2", {"floor_a": 10})
    findings = found(path)
    assert findings["safe"]
    assert [each["fallback_a"] for each in findings["connectors"]] == [6, 10]
    await remember(tmp_path, "traits", "CP1", {"floor_a": 8})
    assert "is 2 A more than it has room for" in found(path)["dangers"][0]


def test_a_pause_that_would_outlast_the_controller_is_announced(tmp_path):
    findings = found(write(tmp_path, first="quirks = { default_only = true }"))
    assert any('"CP1"' in each and "stays at 0 A" in each for each in findings["warnings"])
