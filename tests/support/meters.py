"""A site with the meters under test, and a record of what they tell the engine."""

import asyncio
from contextlib import asynccontextmanager

from controller.config.loading import load_site
from controller.devices.meters.polling import poll_meters
from controller.model.events import AlarmChanged, MeterRead, PvRead
from tests.support.live import until


def metered_site(folder, *, pv=None, more="", **circuits):
    """Each keyword is a circuit and its meter's keys. The first is the grid connection."""
    circuits = circuits or {"main": None}
    grid = next(iter(circuits))
    text = f'[site]\nname = "garage"\n{more}\n[[charger]]\nid = "CP01"\ncircuit = "{grid}"\n'
    for name, keys in circuits.items():
        text += f'[[circuit]]\nid = "{name}"\nlimit_a = 63\n'
        text += "" if name == grid else f'parent = "{grid}"\n'
        text += f"[circuit.meter]\n{keys}\n" if keys else ""
    text += f"[pv.meter]\n{pv}\n" if pv else ""
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


class Heard(list):
    def readings(self, circuit="main"):
        return [each for each in self if isinstance(each, MeterRead) and each.circuit == circuit]

    async def reading(self, circuit="main"):
        """The latest, rounded: (L1, L2, L3, kW)."""
        return rounded((await until(lambda: self.readings(circuit)))[-1])

    async def pv_kw(self):
        found = await until(lambda: [each for each in self if isinstance(each, PvRead)])
        return round(found[-1].power_kw, 2)

    @property
    def alarms(self):
        last = {(e.kind, e.subject): e.message for e in self if isinstance(e, AlarmChanged)}
        return {key: message for key, message in last.items() if message}

    async def alarm(self, kind, subject="main"):
        return await until(lambda: self.alarms.get((kind, subject)))


def rounded(event):
    figures = (*event.current_a, event.power_kw)
    return tuple(None if each is None else round(each, 2) for each in figures)


@asynccontextmanager
async def running(job):
    task = asyncio.create_task(job)
    try:
        yield
        assert not task.done()
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert task.cancelled()


@asynccontextmanager
async def polled(site):
    heard = Heard()
    async with running(poll_meters(site, heard.append)):
        yield heard
    assert not heard.alarms
