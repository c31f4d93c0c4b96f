"""Two months in the life of a garage, which leave something of every kind in its state."""

import asyncio

from tests.release.running import TOPIC, eventually, running

JANUARY = "2030-01-20T12:00:00+01:00"
FEBRUARY = "2030-02-10T20:00:00+01:00"
ROUTINE = [{"days": ["mon", "tue"], "departure": "07:30", "distance_km": 60}]


async def write_state(folder, site_text):
    """Returns the keys that were handed out, and the open session's transaction."""
    async with running(folder, site_text, JANUARY) as garage:
        keys = await _fill_register(garage)
        charger = await garage.charger("CP01")
        await _charge(charger, "TAG-1A", "2030-01-20T01:00", "2030-01-20T03:00", 1000, 12_500)
        await _charge(charger, "TAG-2B", "2030-01-20T07:00", "2030-01-20T09:00", 12_500, 20_000)
        await _charge(charger, "TAG-3C", "2030-01-20T10:00", "2030-01-20T11:00", 20_400, 23_000)
        await garage.ask("POST /api/residents/move-out", resident="3C")
    async with running(folder, site_text, FEBRUARY) as garage:
        await garage.ask("POST /api/bills/2030-01/invoice", amount=90, energy_kwh=400)
        await garage.ask("POST /api/bills/2030-01/close")
        charger = await garage.charger("CP01")
        await _charge(charger, "TAG-1A", "2030-02-10T09:00", "2030-02-10T12:00", 23_000, 31_000)
        keys["transaction"] = await _start(charger, "TAG-2B", "2030-02-10T19:00", 31_000)
        await charger.status("Charging")
        await _read(charger, keys["transaction"], "2030-02-10T19:50", 34_000)
        need = {"energy_kwh": 25, "departure": "2030-02-11T07:30:00+01:00"}
        await garage.ask("POST /api/need", charger="CP01", **need)
        await _send_signals(garage)
    return keys


async def _fill_register(garage):
    for resident, name in (("2B", "Begoña Ruiz"), ("3C", "Carl"), ("4D", "Dana")):
        stay = {"resident": resident, "name": name, "since": "2030-01-01", "language": "es"}
        await garage.ask("POST /api/residents", **stay, tags=[f"TAG-{resident}"])
    await garage.ask("POST /api/residents/give", resident="2B", space="CP02")
    await garage.ask("PATCH /api/preferences?resident=2B", routine=ROUTINE, capacity_kwh=58)
    await garage.ask("PATCH /api/preferences?resident=1A", learn=False, aim="solar")
    link = await garage.ask("POST /api/residents/link", resident="2B")
    staff = await garage.ask("POST /api/staff", name="Treasurer", role="billing")
    return {"resident": link["url"].rpartition("/")[2], "staff": staff["key"]}


async def _send_signals(garage):
    await garage.ask("POST /api/limit", kw=20, until="2030-02-11T06:00:00+01:00", source="utility")
    bought = {"step_minutes": 60, "bought_kw": [5, 5, None, 2], "deviation_price": 0.05}
    await garage.ask("POST /api/purchase", start="2030-02-11T00:00:00+01:00", **bought)
    night = {"start": "2030-02-11T02:00:00+01:00", "end": "2030-02-11T03:00:00+01:00"}
    series = {"unit": "EUR/kWh", "intervals": [night | {"value": 0.0123}]}
    assert (await garage.mqtt.ask(f"{TOPIC}/series/import_price", series))["ok"]
    await eventually(lambda: garage.ask("GET /api/plan"))
    await asyncio.sleep(3)  # The evidence then has some seconds of the meter under the cap.


async def _start(charger, tag, at, register_wh):
    start = {"idTag": tag, "meterStart": register_wh, "timestamp": f"{at}:00+01:00"}
    return (await charger.call("StartTransaction", connectorId=1, **start))["transactionId"]


async def _read(charger, transaction, at, register_wh):
    values = [{"timestamp": f"{at}:00+01:00", "sampledValue": [{"value": str(register_wh)}]}]
    await charger.call("MeterValues", connectorId=1, transactionId=transaction, meterValue=values)


async def _charge(charger, tag, start, end, start_wh, end_wh):
    transaction = await _start(charger, tag, start, start_wh)
    await _read(charger, transaction, start.replace(":00", ":30"), start_wh + 1500)
    stop = {"meterStop": end_wh, "timestamp": f"{end}:00+01:00"}
    await charger.call("StopTransaction", transactionId=transaction, **stop)
