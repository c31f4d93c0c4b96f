"""Every key of the site file either reaches a fresh engine on a reload, or is never read by it."""

import time
from datetime import UTC, datetime
from typing import get_args

import pytest
from pydantic import BaseModel

from controller.control import views
from controller.daemon.changes import UNREAD_BY_ENGINE, engine_part
from controller.model.events import MeterRead, Need
from controller.model.section import Section
from controller.model.site import Resident, Site
from tests.support.live import until, write_site
from tests.support.operated import booted, daemon_of, edit
from tests.support.rig import HOUR, T0, make_site
from tests.support.rig_storage import StorageRig

pytestmark = pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
PEAK = "[[prices.peak]]\ninterval_minutes = 15\nprice_per_kw = 4\n"
BASES = {Site: make_site(), Resident: Resident(id="1A", priority=1)}


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for each in get_args(annotation) for table in tables_in(each)]


def keys_of(table, above=()):
    """Each key as the tables and names that lead to it."""
    for name, field in table.model_fields.items():
        path = (*above, (table, name))
        yield path
        for inner in tables_in(field.annotation):
            if inner not in dict(path):
                yield from keys_of(inner, path)


def site_with(path, value):
    """Unchecked, so that one value serves for a key of any type."""
    for table, name in reversed(path):
        base = BASES.get(table) or table.model_construct()
        is_list = table is Site and isinstance(getattr(base, name), tuple)
        value = base.model_copy(update={name: (value,) if is_list else value})
    return value


def is_unread(path):
    rule = UNREAD_BY_ENGINE.get(path[0][1])
    names = rule.get("__all__") if isinstance(rule, dict) else rule
    return rule is True or (names is not None and len(path) > 1 and path[1][1] in names)


def test_a_change_of_any_key_that_the_engine_may_read_gives_a_fresh_one():
    paths = [path for path in keys_of(Site) if len(path) > 1]
    assert len(paths) > 300
    for path in paths:
        one, other = (engine_part(site_with(path, value)) for value in ("one", "other"))
        assert (one == other) == is_unread(path), ".".join(name for _, name in path)


def test_the_engine_reads_no_key_for_which_it_is_kept(monkeypatch):
    site = make_site(
        2,
        circuits=[{"id": "main", "limit_a": 25, "meter": {"source": "mqtt", "topic": "m"}}],
        charger={"max_discharge_a": 10},
        resident=[{"id": "1A", "priority": 1}],
        battery=[{"id": "B", "circuit": "main", "capacity_kwh": 10, "max_kw": 5}],
        prices={"import_price": 0.3},
    )
    read, usual = set(), Section.__getattribute__

    def note(section, name):
        read.add((type(section), name))
        return usual(section, name)

    monkeypatch.setattr(Section, "__getattribute__", note)
    rig = StorageRig(site, [0.3, 0.1])
    rig.emit(MeterRead("main", (5, 5, 5)))
    rig.plug("C0", Need(10, T0 + HOUR), resident="1A")
    rig.run(1000)
    views.status(rig.engine, rig.now), views.site(rig.engine, rig.now), views.plan(rig.engine)
    rig.unplug("C0")
    rig.run(10)
    monkeypatch.undo()
    outermost = (path for path in keys_of(Site) if len(path) == 1 or not is_unread(path[:-1]))
    unread = {path[-1] for path in outermost if is_unread(path)}
    assert (Site, "prices") in read
    assert (Site, "http") in unread
    assert not read & unread


async def test_new_periods_and_a_new_peak_charge_reach_the_running_daemon(tmp_path):
    periods = '[[prices.period]]\nname = "low"\n[[prices.period]]\nname = "high"\n'
    path = write_site(tmp_path, f"[prices]\nimport_price = 0.2\n{periods}")
    edit(path, "[ocpp]", "contracted_kw = { low = 5, high = 30 }\n[ocpp]")
    # Each time belongs to the first period that includes it.
    month = datetime.now(UTC).month
    others = f"months = {[(month + 5) % 12 + 1]}\n"
    edit(path, 'name = "low"\n', f'name = "low"\n{others}')
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        await charger.plug_in()
        await until(lambda: charger.limit == 16)
        edit(
            path,
            others,
            f"months = {[each for each in range(1, 13) if each != (month + 5) % 12 + 1]}\n",
        )
        await daemon.reload()
        assert views.site(daemon.engine, time.time())["contracted_kw"] == 5
        await until(lambda: charger.limit <= 7)
        edit(path, "import_price = 0.2\n", "import_price = 0.2\n" + PEAK)
        await daemon.reload()
        await daemon.planned()
        (supply,) = daemon.engine.preview_problem(time.time()).meters
        assert supply.peaks
