"""A server on loopback that answers as the price and PV services do, with made-up figures."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

from controller.config.loading import load_site
from controller.imports.steps import MADRID
from controller.model.events import AlarmChanged, ForecastChanged
from controller.model.times import day_span, format_time, parse_time
from controller.prices.service import ForecastService
from tests.support.live import ManualClock, until, write_site

SECRET = "s3cret+t0ken"
NOON = parse_time("2026-06-10T12:10+02:00")
NO_MATCH = (
    "<Acknowledgement_MarketDocument><Reason><code>999</code>"
    "<text>No matching data found</text></Reason></Acknowledgement_MarketDocument>"
)


@dataclass
class Request:
    at: float
    path: str
    query: dict
    headers: dict

    @property
    def day(self):
        if "periodEnd" in self.query:
            return date.fromisoformat(self.query["periodEnd"][:8])
        if "filename" in self.query:
            return date.fromisoformat(self.query["filename"][-10:-2])
        return date.fromisoformat((self.query.get("date") or self.query["start_date"])[:10])


def per_mwh(instant):
    """Tells the day and the hour apart."""
    local = datetime.fromtimestamp(instant, MADRID)
    return 100 + local.day + local.hour / 100


class Services:
    """`override` may give (status, body, headers) for a request, or "hang"."""

    def __init__(self, clock):
        self.clock = clock
        self.requests = []
        self.override = lambda request: None
        self.price = per_mwh
        self._port = 0

    @property
    def url(self):
        return f"http://127.0.0.1:{self._port}"

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self._port)
        self._port = self._server.sockets[0].getsockname()[1]

    def stop(self):
        self._server.close()

    def fail(self, status, body="", **headers):
        self.override = lambda request: (status, body, headers)

    def mend(self):
        self.override = lambda request: None

    async def _serve(self, reader, writer):
        with suppress(ConnectionError, asyncio.IncompleteReadError):
            first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
            url = urlsplit(first.split()[1])
            headers = dict(line.split(": ", 1) for line in lines)
            request = Request(self.clock.now(), url.path, dict(parse_qsl(url.query)), headers)
            self.requests.append(request)
            answer = self.override(request) or (200, self.body(request), {})
            if answer == "hang":
                await reader.read()
            else:
                status, body, extra = answer
                data = (body if isinstance(body, str) else json.dumps(body)).encode()
                head = [f"HTTP/1.1 {status} X", f"Content-Length: {len(data)}", "Connection: close"]
                head += [f"{name.replace('_', '-')}: {value}" for name, value in extra.items()]
                writer.write("\r\n".join([*head, "", ""]).encode() + data)
                await writer.drain()
        writer.close()

    def body(self, request):
        for mark, answer in {
            "/archives/70/download_json": self._archive,
            "/indicators/": self._indicator,
            "/es/datos/mercados/precios-mercados-tiempo-real": self._redata,
            "/es/file-download": self._omie,
            "/estimate/": self._forecast_solar,
            "/v1/forecast": self._open_meteo,
            "/rooftop_sites/": self._solcast,
            "/api": self._entsoe,
        }.items():
            if mark in request.path:
                return answer(request)
        raise AssertionError(request.path)

    def _starts(self, request, step_s=3600):
        return range(*map(int, day_span(request.day, MADRID)), step_s)

    def _values(self, request, share=1, **more):
        return [
            {"value": self.price(at) * share, "datetime": format_time(at, MADRID), **more}
            for at in self._starts(request)
        ]

    def _archive(self, request):
        rows = [
            {
                "Dia": f"{request.day:%d/%m/%Y}",
                "Hora": f"{n:02}-{n + 1:02}",
                "PCB": f"{self.price(at):.2f}".replace(".", ","),
            }
            for n, at in enumerate(self._starts(request))
        ]
        return {"PVPC": rows}

    def _indicator(self, request):
        if request.path.endswith("1739"):
            return {"indicator": {"id": 1739, "values": self._values(request, 0.5, geo_id=3)}}
        values = self._values(request, geo_id=8741) + self._values(request, 2, geo_id=8744)
        return {"indicator": {"id": 1001, "values": values}}

    def _redata(self, request):
        both = {"600": self._values(request, 0.3), "1001": self._values(request)}
        return {"included": [{"id": id, "attributes": {"values": v}} for id, v in both.items()]}

    def _omie(self, request):
        rows = [
            f"{request.day:%Y;%m;%d};{n};1.00;{self.price(at):.2f};"
            for n, at in enumerate(self._starts(request, 900), 1)
        ]
        return "\r\n".join(["MARGINALPDBC;", *rows, "*", ""])

    def _entsoe(self, request):
        start, end = (
            datetime.strptime(request.query[key], "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()
            for key in ("periodStart", "periodEnd")
        )
        points = "".join(
            f"<Point><position>{4 * n + 1}</position>"
            f"<price.amount>{self.price(at)}</price.amount></Point>"
            for n, at in enumerate(range(int(start), int(end), 3600))
        )
        return f"""<Publication_MarketDocument xmlns="urn:test"><type>A44</type><TimeSeries>
        <in_Domain.mRID>{request.query["in_Domain"]}</in_Domain.mRID><curveType>A03</curveType>
        <currency_Unit.name>EUR</currency_Unit.name>
        <price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period><timeInterval>
        <start>{format_time(start)}</start><end>{format_time(end)}</end></timeInterval>
        <resolution>PT15M</resolution>{points}</Period></TimeSeries></Publication_MarketDocument>"""

    def _hours(self):
        midnight = int(self.clock.now() // 86400 * 86400)
        return range(midnight, midnight + 3 * 86400, 3600)

    def _forecast_solar(self, request):
        """Half the peak power from 08:00 to 16:00 UTC."""
        wh = 500 * float(request.path.split("/")[-1])
        hours = [at for at in self._hours() if 8 <= at // 3600 % 24 <= 16]
        periods = {format_time(at): wh * (at // 3600 % 24 > 8) for at in hours}
        info = {"timezone": "Europe/Madrid"}
        return {"result": {"watt_hours_period": periods}, "message": {"info": info}}

    def _open_meteo(self, request):
        hours = list(self._hours())
        light = [800 * (8 < at // 3600 % 24 <= 16) for at in hours]
        air = [20] * len(hours)
        return {"hourly": {"time": hours, "global_tilted_irradiance": light, "temperature_2m": air}}

    def _solcast(self, request):
        start = datetime.fromtimestamp(self.clock.now() // 1800 * 1800, UTC)
        ends = [start + timedelta(minutes=30 * n) for n in range(1, 145)]
        rows = [
            {"pv_estimate": 3, "period_end": f"{end:%Y-%m-%dT%H:%M:%S}.0000000Z", "period": "PT30M"}
            for end in ends
        ]
        return {"forecasts": rows}


@asynccontextmanager
async def serving(clock):
    services = Services(clock)
    await services.start()
    try:
        yield services
    finally:
        services.stop()


async def settle(forecasts):
    """Do what is due, and then tell what came of it."""
    for _ in range(2):
        await forecasts.refresh()
        await until(lambda: not forecasts._tasks)


class Bench:
    """The daemon's forecasts beside the services, on a clock moved by hand."""

    def __init__(self, folder, services):
        self.folder, self.services, self.clock = folder, services, services.clock
        self.events = []

    def site(self, text):
        text = text.replace("URL", f'url = "{self.services.url}"')
        site = load_site(write_site(self.folder, text.replace("TOKEN", f'token = "{SECRET}"')))
        sections = [site.pv, site.prices, *(each.prices for each in site.circuits)]
        live = [each for each in sections if each and each.source not in (None, "fixed", "series")]
        assert all(each.url == self.services.url for each in live), "a real service would be called"
        return site

    async def start(self, text, settled=True):
        self.events.clear()
        self.forecasts = ForecastService(self.site(text), self.events.append, self.clock)
        await self.forecasts.load()
        if settled:
            await settle(self.forecasts)

    async def reload(self, text):
        self.forecasts.follow(await self.forecasts.read_for(self.site(text)))
        await settle(self.forecasts)

    async def at(self, when):
        """Returns the requests that this moment brings."""
        before = len(self.services.requests)
        self.clock.move_to(parse_time(when) if isinstance(when, str) else when)
        await settle(self.forecasts)
        return self.services.requests[before:]

    async def after(self, seconds):
        return await self.at(self.clock.now() + seconds)

    @property
    def changes(self):
        return [each.forecast for each in self.events if isinstance(each, ForecastChanged)]

    @property
    def forecast(self):
        return self.changes[-1]

    @property
    def alarms(self):
        last = {each.subject: each.message for each in self.events if type(each) is AlarmChanged}
        return {subject: message for subject, message in last.items() if message}


@asynccontextmanager
async def on_bench(folder):
    async with serving(ManualClock(NOON)) as services:
        yield Bench(folder, services)
