"""The examples say what their comments claim, and the manual knows every key."""

import re
from typing import get_args

import pytest
from pydantic import BaseModel

from controller.domain.meters import meters_of
from controller.domain.site import Site
from controller.files.site import load_site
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


METERS = (ROOT / "docs/meters.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("snippet", re.findall(r"```toml\n(.*?)```", METERS, re.DOTALL))
def test_the_manuals_meters_load(tmp_path, snippet):
    head = '[site]\nname = "g"\n[[charger]]\nid = "A"\ncircuit = "main"\n'
    circuit = "" if "[[circuit]]" in snippet else '[[circuit]]\nid = "main"\nlimit_a = 9\n'
    (tmp_path / "site.toml").write_text(head + circuit + snippet)
    assert load_site(tmp_path / "site.toml", secrets=False).grid.meter


def keys_of(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield field.alias or name
            yield from keys_of(field.annotation)
    for inner in get_args(kind):
        yield from keys_of(inner)


def test_the_manual_names_every_key():
    manual = METERS + (ROOT / "docs/site-file.md").read_text(encoding="utf-8")
    assert [key for key in keys_of(Site) if not re.search(rf"[`.\[]{key}[`\]]", manual)] == []
