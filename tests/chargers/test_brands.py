"""Makes are recognised from the boot, and what is known of them is used."""

from dataclasses import fields

import pytest

from controller.model.brands import BRANDS, MAKES, brand_of
from controller.model.brands.brand import Fact
from controller.model.site import Charger
from controller.trials.findings import findings_of
from simulators.chargepoint.tags import Reader
from tests.support.floor import floor_of, site_of
from tests.support.hub import dial, make_site, running_hub, until
from tests.support.makes import PLAYED, UNTOLD
from tests.support.picky import Picky

PLUG = {"start": "plug", "resident": "2A"}
WALLBOX = {"chargePointVendor": "Wall Box Chargers", "chargePointModel": "PLP1"}


@pytest.mark.parametrize("brand", MAKES, ids=lambda brand: brand.id)
def test_each_entry_is_sound(brand):
    assert brand_of(None, PLAYED[brand.id].boot).id == (brand.id if brand.boot else "generic")
    assert Charger(id="CP1", circuit="main").as_made_by(brand).brand == brand.id
    values = [getattr(brand, each.name) for each in fields(brand)]
    facts = [*values, *brand.quirks.values(), *brand.steps, *brand.reports]
    sources = [each.source for each in facts if isinstance(each, Fact)]
    assert sources
    assert all(each.title and each.url.startswith("https://") for each in sources)


@pytest.mark.parametrize("boot", [(), ("", "", ""), ("Other", "ACChargePoint", ""), UNTOLD])
def test_any_other_boot_is_generic(boot):
    assert brand_of(None, boot) is BRANDS["generic"]


@pytest.mark.parametrize(
    ("keys", "is_relative"),
    [({}, True), ({"brand": "generic"}, False), ({"quirks": {"relative_only": False}}, False)],
)
async def test_a_makes_quirk_holds_over_a_restart_unless_the_file_differs(
    tmp_path, keys, is_relative
):
    site = make_site([{"id": "CP1", **keys}])
    async with running_hub(tmp_path, site) as (hub, _), dial(hub.port, boot=False) as cp:
        await cp.call("BootNotification", WALLBOX)
        assert hub.capabilities("CP1").relative_only is is_relative
        await until(lambda: not hub.busy)
    async with running_hub(tmp_path, site) as (hub, _):
        assert hub.capabilities("CP1").relative_only is is_relative


async def test_a_make_is_recognised_in_ocpp_2_and_asked_for_an_interval_that_it_takes(tmp_path):
    async with (
        running_hub(tmp_path) as (hub, _),
        dial(hub.port, answer=Picky(), boot=False, subprotocols=["ocpp2.0.1"]) as cp,
    ):
        station = {"vendorName": "Easee ASA", "model": "One"}
        await cp.call("BootNotification", {"reason": "PowerUp", "chargingStation": station})
        await until(lambda: not hub.busy)
        written = [frame[3]["setVariableData"][0] for frame in cp.calls("SetVariables")]
        intervals = [each for each in written if each["variable"]["name"] == "TxUpdatedInterval"]
        assert [each["attributeValue"] for each in intervals] == ["30"]
        assert hub.capabilities("CP1").writes_per_day == 25


async def test_a_charger_that_only_reconnects_is_asked_for_its_boot(tmp_path):
    chargers = {"CP1": ("1.6", ["no-boot"], {})}
    async with floor_of(tmp_path, chargers, boots={"CP1": PLAYED["easee"].boot}) as floor:
        assert floor.live.online
    assert findings_of(floor.site)["connectors"][0]["brand"] == "easee"


async def test_every_make_charges_for_its_holder(tmp_path):
    named = {id: {} if BRANDS[id].boot else {"brand": id} for id in PLAYED}
    chargers = {id: ("1.6", each.quirks, PLUG | named[id]) for id, each in PLAYED.items()}
    boots = {id: each.boot for id, each in PLAYED.items()}
    async with floor_of(tmp_path, chargers, boots=boots, interval_s=10) as floor:
        for id in PLAYED:
            floor.plug(id, stay_s=90)
        await floor.wait(30)
        assert {id: floor.amps(id) for id in PLAYED} == dict.fromkeys(PLAYED, 16)
        await floor.wait(70)
        for id in PLAYED:
            assert await floor.payers(id) == ["2A"], id
        await floor.check_energy(unmetered=["evbox"])
    assert [each["brand"] for each in findings_of(floor.site)["connectors"]] == list(PLAYED)


async def test_a_makes_keys_let_it_start_while_we_are_down_until_that_is_not_wanted(tmp_path):
    reader = Reader(reads_cards=False, self_start_keys=("freecharging", "rfidtagfreecharging"))
    chargers = {"CP1": ("1.6", [], PLUG | {"brand": "easee"})}
    async with floor_of(tmp_path, chargers, readers={"CP1": reader}) as floor:
        await floor.out_of_reach()
        floor.plug("CP1", stay_s=60)
        await floor.wait(30)
        assert floor.amps("CP1") == 16
        await floor.back()
        assert await floor.payers("CP1") == ["2A"]
        await floor.check_energy()
        floor.reload(site_of(tmp_path, {"CP1": {"resident": "2A", "brand": "easee"}}))
        await floor.wait(5)
        floor.plug("CP1")
        await floor.wait(30)
        assert floor.amps("CP1") == 0


def test_check_warns_of_starts_that_cannot_work_or_would_bill_the_wrong_flat(tmp_path):
    chargers = {"vacant": {"start": "plug"}, "cardless": {"brand": "autel", "resident": "2A"}}
    residents = [{"id": "1A", "tags": ["a0000000"]}, {"id": "2A"}]
    warnings = "\n".join(findings_of(site_of(tmp_path, chargers, residents))["warnings"])
    assert "no resident for vacant" in warnings
    assert "a tag of 1A is one that every charger of a make sends" in warnings
    assert "the holder of cardless has no tag" in warnings
