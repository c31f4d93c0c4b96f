"""A simulated battery as SunSpec registers. It shares no offset with the controller."""

import math
import struct
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from simulators.garage.battery import Battery

BASE, ABSENT = 40000, 0xFFFF
DER, HYBRID, BANK = (701, 704, 713), (103, 124, 160), (124, 802)
LENGTHS = {1: 66, 103: 50, 124: 24, 160: 68, 701: 153, 704: 65, 713: 7, 802: 62}
POINTS = {
    103: {"W": (12, "h"), "W_SF": (13, "h")},
    124: {
        "WChaMax": (0, "H"), "StorCtl_Mod": (3, "H"), "ChaState": (6, "H"), "OutWRte": (10, "h"),
        "InWRte": (11, "h"), "InOutWRte_WinTms": (12, "H"), "InOutWRte_RvrtTms": (13, "H"),
        "WChaMax_SF": (16, "h"), "ChaState_SF": (20, "h"), "InOutWRte_SF": (23, "h"),
    },
    160: {
        "DCW_SF": (2, "h"), "N": (6, "H"), "1.IDStr": (9, "16s"), "1.DCW": (19, "H"),
        "2.IDStr": (29, "16s"), "2.DCW": (39, "H"), "3.IDStr": (49, "16s"), "3.DCW": (59, "H"),
    },
    701: {"W": (8, "h"), "W_SF": (114, "h")},
    704: {
        "WSetEna": (20, "H"), "WSetMod": (21, "H"), "WSet": (22, "i"), "WSetRvrt": (24, "i"),
        "WSetEnaRvrt": (28, "H"), "WSetRvrtTms": (29, "I"), "WSetRvrtRem": (31, "I"),
        "WSet_SF": (53, "h"),
    },
    713: {"SoC": (2, "H"), "Pct_SF": (6, "h")},
    802: {"SoC": (9, "H"), "W": (45, "h"), "SoC_SF": (54, "h"), "W_SF": (61, "h")},
}  # fmt: skip
WRITABLE = {124: {3, 10, 11, 12, 13}, 704: {20, 21, 22, 23, 24, 25, 28, 29, 30}}


class SunSpecFace:
    def __init__(
        self, battery: Battery, catch_up: Callable[[], float], models: Sequence[int] = DER
    ) -> None:
        self.battery, self._catch_up = battery, catch_up
        self.refused: set[str] = set()
        """Points whose writing gets an exception."""
        self.forgotten: set[str] = set()
        """Points whose writing is accepted and dropped."""
        self.timer_runs = True
        self.any_request_winds = False
        self._at: dict[int, int] = {}
        self._words = [0x5375, 0x6E53]
        for model in (1, *models):
            self._at[model] = len(self._words) + 2
            self._words += [model, LENGTHS[model], *[ABSENT] * LENGTHS[model]]
        self._words += [ABSENT, 0]
        self._control = 704 if 704 in models else 124
        self._ends_at = math.inf
        self._fill()

    def device(self, unit: int) -> SimDevice:
        data = SimData(BASE, values=list(self._words), datatype=DataType.REGISTERS)
        return SimDevice(unit, [data], action=self._serve)

    def get(self, model: int, point: str) -> int:
        at, form = POINTS[model][point]
        at, count = self._at[model] + at, struct.calcsize(f">{form}") // 2
        data = struct.pack(f">{count}H", *self._words[at : at + count])
        return int(struct.unpack(f">{form}", data)[0])

    def put(self, model: int, points: Mapping[str, int | bytes]) -> None:
        for point, value in points.items() if model in self._at else ():
            at, form = POINTS[model][point]
            at, data = self._at[model] + at, struct.pack(f">{form}", value)
            self._words[at : at + len(data) // 2] = struct.unpack(f">{len(data) // 2}H", data)

    def _fill(self) -> None:
        most_w = 1000 * max(self.battery.entry.max_kw, self.battery.entry.most_discharge_kw)
        self._exponent = exponent = max(1, math.ceil(math.log10(most_w / 30_000)))
        self.put(103, {"W_SF": exponent})
        self.put(701, {"W_SF": exponent})
        self.put(713, {"Pct_SF": -2})
        self.put(802, {"W_SF": exponent, "SoC_SF": -1})
        self.put(160, {"DCW_SF": exponent, "N": 3, "1.IDStr": b"MPPT 1", "1.DCW": 0})
        self.put(160, {"2.IDStr": b"StCha 2", "3.IDStr": b"StDisCha 3"})
        self.put(704, dict.fromkeys(POINTS[704], 0) | {"WSet_SF": exponent})
        self.put(124, dict.fromkeys(POINTS[124], 0) | {"OutWRte": 10_000, "InWRte": 10_000})
        self.put(124, {"WChaMax": round(most_w / 10**exponent), "WChaMax_SF": exponent})
        self.put(124, {"ChaState_SF": -2, "InOutWRte_SF": -2})

    async def _serve(
        self,
        function: int,
        start: int,
        address: int,
        count: int,
        registers: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        now = self._catch_up()
        self._revert_if_due(now)
        if written:
            offset = address - BASE - self._at[self._control]
            offsets = range(offset, offset + count)
            names = {name for name, (at, _) in POINTS[self._control].items() if at in offsets}
            if names & self.refused or not WRITABLE[self._control].issuperset(offsets):
                return ExcCodes.ILLEGAL_ADDRESS
            if not names & self.forgotten:
                self._words[address - BASE : address - BASE + count] = written
        if written or (self.any_request_winds and self._ends_at < math.inf):
            self._obey(now)
        self._show(now)
        registers[: len(self._words)] = self._words
        return None

    def _obey(self, now: float) -> None:
        kw = then_kw = None
        if self._control == 704:
            timer_s, kw_per_step = (
                self.get(704, "WSetRvrtTms"),
                10 ** self.get(704, "WSet_SF") / 1e3,
            )
            if self.get(704, "WSetEna") == 1 and self.get(704, "WSetMod") == 1:
                kw = -self.get(704, "WSet") * kw_per_step
            if self.get(704, "WSetEnaRvrt") == 1:
                then_kw = -self.get(704, "WSetRvrt") * kw_per_step
        else:
            timer_s, mode = self.get(124, "InOutWRte_RvrtTms"), self.get(124, "StorCtl_Mod")
            full_kw = self.get(124, "WChaMax") * 10 ** self.get(124, "WChaMax_SF") / 1000
            kw_per_step = full_kw * 10 ** self.get(124, "InOutWRte_SF") / 100
            # The limits make a window, within which its own rule goes on.
            least_kw = -self.get(124, "OutWRte") * kw_per_step if mode & 2 else -math.inf
            most_kw = self.get(124, "InWRte") * kw_per_step if mode & 1 else math.inf
            kw = min(most_kw, max(least_kw, self.battery.own_kw)) if mode else None
        is_timed = kw is not None and timer_s and self.timer_runs
        self._ends_at = now + timer_s if is_timed else math.inf
        self.battery.set(kw, self._ends_at, now, then_kw)

    def _revert_if_due(self, now: float) -> None:
        if now < self._ends_at:
            return
        self._ends_at = math.inf
        if self._control == 704:
            then = {"WSet": self.get(704, "WSetRvrt"), "WSetEna": self.get(704, "WSetEnaRvrt")}
            self.put(704, then)
        else:
            self.put(124, {"StorCtl_Mod": 0})

    def _show(self, now: float) -> None:
        self.battery.advance(now)
        given, soc = round(-self.battery.power_kw * 1000 / 10**self._exponent), self.battery.soc
        self.put(103, {"W": given})
        self.put(701, {"W": given})
        self.put(802, {"W": given, "SoC": round(soc * 1000)})
        self.put(160, {"2.DCW": max(0, -given), "3.DCW": max(0, given)})
        self.put(713, {"SoC": round(soc * 10_000)})
        self.put(124, {"ChaState": round(soc * 10_000)})
        left_s = math.ceil(self._ends_at - now - 1e-6) if self._ends_at < math.inf else 0
        self.put(704, {"WSetRvrtRem": left_s})


@asynccontextmanager
async def serving(host: str, port: int, faces: Mapping[int, SunSpecFace]) -> AsyncIterator[int]:
    """Faces are by unit. Yields the port; raises RuntimeError if it is taken."""
    devices = [face.device(unit) for unit, face in faces.items()]
    server = ModbusTcpServer(devices, address=(host, port))
    await server.serve_forever(background=True)
    try:
        yield server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]
    finally:
        await server.shutdown()  # type: ignore[no-untyped-call]
