"""The rig with a grid meter, batteries and cars that discharge. None guards its own bounds."""

from controller.model import events
from controller.model.commands import SetBattery, SetLease
from controller.model.events import ConnectorId, Need, Outcome
from controller.model.series import Forecast
from simulators.replay.battery import Pack
from tests.support.rig import HOUR, T0, Rig, hourly, make_site

KW_PER_A = 0.69
METER = {"source": "mqtt", "topic": "main", "max_age_s": 120}
CAR_KWH, CAR_EFFICIENCY = 60, 0.9


def storage_site(limit_a=63, battery=None, resident=None, chargers=1, circuits=(), **site):
    pack = {"id": "B", "circuit": "main", "capacity_kwh": 20, "max_kw": 10, **(battery or {})}
    return make_site(
        chargers,
        circuits=[{"id": "main", "limit_a": limit_a, "meter": METER}, *circuits],
        charger={"max_discharge_a": 16},
        site=site,
        battery=[] if battery is None else [pack],
        resident=[{"id": "1A", **(resident or {})}],
    )


class StorageRig(Rig):
    """Everything is on three phases. It keeps the extremes of all that happens."""

    def __init__(self, site, prices, soc=0.5, load_a=0, export=None):
        self.packs = {each.id: Pack(each, T0, soc) for each in site.batteries}
        self.battery_hears = self.battery_runs = self.cars_give = self.is_alive = True
        self.load_a, self.grid_a, self.socs = load_a, [], []
        self._gives, self._out_kwh, self._start_soc = {}, {}, {}
        super().__init__(site, read_every_s=30, bidirectional=True)
        prices, export = ([*each, *[each[-1]] * 48] for each in (prices, export or [0]))
        self.emit(events.ForecastChanged(Forecast(hourly(prices), hourly(export))))
        self._report_storage()
        self.run(0)

    @property
    def battery_kw(self):
        return self.packs["B"].power_kw

    @property
    def battery_soc(self):
        return self.packs["B"].soc(self.now)

    def plug_giver(self, charger, soc, energy_kwh, hours):
        id = ConnectorId(charger, 1)
        self._start_soc[id], self._out_kwh[id] = soc, 0
        self.plug(charger, Need(energy_kwh, self.now + hours * HOUR))
        self.emit(events.CarReported(id, soc=soc, capacity_kwh=CAR_KWH, discharge_kw=22))

    def given_kwh(self, charger):
        return self._out_kwh[ConnectorId(charger, 1)]

    def car_soc(self, charger):
        id = ConnectorId(charger, 1)
        kwh = self.cars[id].energy_kwh * CAR_EFFICIENCY - self._out_kwh[id] / CAR_EFFICIENCY
        return self._start_soc[id] + kwh / CAR_KWH

    def net_a(self):
        stored_kw = sum(pack.power_kw for pack in self.packs.values())
        return self.load_a + self.phase_currents()[0] + stored_kw / KW_PER_A

    def die(self):
        """From now on no command arrives."""
        self.is_alive = False

    def check(self):
        for pack in self.packs.values():
            if self.now >= pack.due or not self.battery_runs:
                pack.switch(0, self.now)
        self.grid_a.append(self.net_a())
        self.socs += [pack.soc(self.now) for pack in self.packs.values()]
        self.socs += [self.car_soc(id.charger) for id in self._start_soc]

    def deliver(self, command):
        if not self.is_alive:
            return
        if isinstance(command, SetBattery):
            self._tell_battery(command)
            return
        if isinstance(command, SetLease):
            self._gives[command.connector] = command.lease
            self.after(max(0, command.lease.until - self.now), self.check)
        super().deliver(command)

    def draw_a(self, id):
        lease = self._gives.get(id)
        if lease and lease.discharge_a and self.now < lease.until:
            return -lease.discharge_a * self.cars_give
        return super().draw_a(id)

    def _tell_battery(self, command):
        outcome = Outcome.ACCEPTED if self.battery_hears else Outcome.UNANSWERED
        if self.battery_hears:
            self.packs[command.battery].obey(command, self.now)
            self.after(command.until - self.now, self.check)
        self.emit(events.BatteryAnswered(command.battery, command.id, outcome))

    def _advance(self, to):
        for id, car in self.cars.items():
            if car.draw_a < 0:
                kwh = self._power_kw(id) * (to - self.now) / HOUR
                self._out_kwh[id] -= kwh
                car.energy_kwh -= kwh
        super()._advance(to)

    def _report_all(self):
        for id, car in self.cars.items():
            if id.charger in self.online:
                soc = round(self.car_soc(id.charger), 2) if id in self._start_soc else None
                figures = car.energy_kwh, self._power_kw(id), (car.draw_a,) * 3
                self.emit(events.ConnectorRead(id, *figures, soc, self._out_kwh.get(id)))
        self._report_storage()
        self.after(self.read_every_s, self._report_all)

    def _report_storage(self):
        for pack in self.packs.values() if self.battery_hears else ():
            self.emit(pack.reading(self.now))
        self.emit(events.MeterRead("main", (self.net_a(),) * 3))
