"""The examples say what their comments claim, and the manual knows every key."""

import re

import numpy as np
import pytest

from controller.config.loading import load_site
from controller.devices.meters.readings import meters_of
from controller.model.contracted_power import ContractedPower
from controller.model.series import Series
from controller.model.times import parse_time
from controller.prices.forecast import actual_of
from tests.support.outside import ROOT


def example(name):
    return load_site(ROOT / "config" / f"{name}.toml", secrets=False)


def test_two_sockets():
    site = example("two-sockets")
    assert site.chargers[0].phases_of(2) == ("L2", "L3", "L1")
    assert [site.grid.reserve_a[hour] for hour in (0, 7, 17, 23)] == [8, 16, 22, 8]


def test_no_neutral():
    site = example("3x230")
    assert (site.site.network, site.chargers[1].phases) == ("3x230", ("L2", "L3"))


def test_modbus_meters():
    found = [(m.circuit, m.section.format) for m in meters_of(example("modbus-meter"), "modbus")]
    assert found == [("main", "sdm630"), ("cellar", "em24"), (None, "sunspec")]


def test_tls():
    site = example("tls")
    assert [charger.security_profile for charger in site.chargers] == [1, 2, 3]
    assert site.ocpp.tls.cert == ROOT / "config/tls/server.pem"


NIGHT, NOON, EVENING = (parse_time(f"2026-01-14T{hour}:00:00+01:00") for hour in ("03", 12, 18))


def prices_of(site, circuit=None):
    """At night, at noon and in the evening, with every market at 0.10."""
    flat = {"import_price": Series(np.array([NIGHT]), np.array([EVENING + 1]), np.array([0.1]))}
    found = actual_of(site, {}, NIGHT, EVENING + 1, {"esios": flat, "entsoe NO3": flat})
    series = found.supplies.get(circuit, found).import_price
    return pytest.approx([series.at(instant) for instant in (NIGHT, NOON, EVENING)])


def contract_of(site, holder):
    contracted = ContractedPower(
        holder.contracted_kw, getattr(holder, "prices", None) or site.prices, site.zone
    )
    return contracted.at(NIGHT), contracted.at(NOON)


def test_scheme_1_has_one_contract_that_is_larger_at_night():
    site = example("scheme-1-shared-supply")
    assert contract_of(site, site.site) == (40, 16)
    assert prices_of(site) == [0.12705, 0.266805, 0.266805]


def test_scheme_2_has_a_contract_a_phase_and_a_tariff_for_each_flat():
    site = example("scheme-2-flat-meters")
    found = [(c.payer, c.phases, contract_of(site, c)) for c in site.circuits if c.is_supply_point]
    assert found == [("1A", ("L1",), (6.9, 4.6)), ("1B", ("L2",), (5.75, 5.75))]
    assert prices_of(site, "flat-1A") == [0.10, 0.22, 0.22]
    assert prices_of(site, "flat-1B") == [0.16] * 3


def test_scheme_3_has_supplies_that_together_pass_the_feeder():
    site = example("scheme-3-own-supplies")
    feeder, *spaces = site.circuits
    assert [contract_of(site, space) for space in spaces] == [(7.36, 2.3), (11, 11)]
    assert sum(space.limit_a for space in spaces) > feeder.limit_a
    assert prices_of(site, "space-1") == [0.12705] * 3
    assert prices_of(site, "space-2") == [0.07, 0.25, 0.25]


def test_scheme_4_pays_the_tolls_in_pvpc_once():
    site = example("scheme-4-common-supply")
    assert not any(circuit.is_supply_point for circuit in site.circuits)
    assert contract_of(site, site.site) == (15, 10)
    assert prices_of(site) == [0.12705] * 3


def test_the_tariffs():
    assert prices_of(example("tariff-time-of-use")) == [0.22, 0.30, 0.40]
    assert prices_of(example("tariff-spot-and-steps")) == [0.1625, 0.175, 0.175]


TARIFFS = (ROOT / "docs/installer/tariffs.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("snippet", re.findall(r"```toml\n(.*?)```", TARIFFS, re.DOTALL))
def test_the_manuals_tariffs_load(tmp_path, snippet):
    least = (ROOT / "config/minimal.toml").read_text(encoding="utf-8")
    (tmp_path / "site.toml").write_text(f"{least}\n{snippet}")
    assert load_site(tmp_path / "site.toml", secrets=False).prices


METERS = (ROOT / "docs/installer/meters.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("snippet", re.findall(r"```toml\n(.*?)```", METERS, re.DOTALL))
def test_the_manuals_meters_load(tmp_path, snippet):
    head = '[site]\nname = "g"\n[[charger]]\nid = "A"\ncircuit = "main"\n'
    circuit = "" if "[[circuit]]" in snippet else '[[circuit]]\nid = "main"\nlimit_a = 9\n'
    (tmp_path / "site.toml").write_text(head + circuit + snippet)
    assert load_site(tmp_path / "site.toml", secrets=False).grid.meter
