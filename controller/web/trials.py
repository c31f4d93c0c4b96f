"""The routes that try out settings, saved or only drafted."""

from typing import TypeVar

from fastapi import APIRouter, Depends, Request

from controller.trials.service import Trials
from controller.web import trial_shapes as shapes
from controller.web.access import admin
from controller.web.bodies import read_body, takes
from controller.web.language import Translated
from controller.web.settings.routes import MOST_BYTES

Body = TypeVar("Body", bound=shapes.Drafted)


def trial_routes(trials: Trials) -> APIRouter:
    routes = APIRouter(prefix="/api/site/trials", tags=["settings"], dependencies=[Depends(admin)])

    @routes.post("/meter", summary="Read a meter", openapi_extra=takes(shapes.MeterTrial))
    async def meter(request: Request, words: Translated) -> shapes.MeterTried:
        """Ask again every few seconds for a live reading."""
        body = await _body(request, shapes.MeterTrial)
        found = await trials.meter(body.patch, body.circuit, contact=body.contact)
        return shapes.MeterTried(**words.texts_in(found))

    @routes.get("/serial-ports", summary="This computer's serial ports")
    async def serial_ports() -> list[shapes.SerialPort]:
        return [shapes.SerialPort(**each) for each in await trials.serial_ports()]

    @routes.post(
        "/prices",
        summary="Today's and tomorrow's final prices",
        openapi_extra=takes(shapes.PricesTrial),
    )
    async def prices(request: Request, words: Translated) -> shapes.PricesTried:
        body = await _body(request, shapes.PricesTrial)
        found = await trials.prices(body.patch, body.circuit, contact=body.contact)
        return shapes.PricesTried(**words.texts_in(found))

    @routes.post(
        "/pv", summary="Today's and tomorrow's PV forecast", openapi_extra=takes(shapes.Contacting)
    )
    async def pv(request: Request, words: Translated) -> shapes.PvTried:
        body = await _body(request, shapes.Contacting)
        return shapes.PvTried(**words.texts_in(await trials.pv(body.patch, contact=body.contact)))

    @routes.post("/mqtt", summary="Log in to the MQTT broker", openapi_extra=takes(shapes.Drafted))
    async def mqtt(request: Request, words: Translated) -> shapes.Remarked:
        body = await _body(request, shapes.Drafted)
        return shapes.Remarked(**words.texts_in(await trials.mqtt(body.patch)))

    @routes.post(
        "/check",
        summary="What fairamp check finds, in plain words",
        openapi_extra=takes(shapes.Drafted),
    )
    async def check(request: Request, words: Translated) -> shapes.Checked:
        body = await _body(request, shapes.Drafted)
        return shapes.Checked(**words.texts_in(await trials.check(body.patch)))

    @routes.post(
        "/backup", summary="Try the folder for backups", openapi_extra=takes(shapes.Drafted)
    )
    async def backup(request: Request, words: Translated) -> shapes.PlaceTried:
        body = await _body(request, shapes.Drafted)
        return shapes.PlaceTried(**words.texts_in(await trials.backup_place(body.patch)))

    @routes.get("/disks", summary="A folder on each other disk under /mnt and /media")
    async def disks() -> list[shapes.OfferedDisk]:
        return [shapes.OfferedDisk(**each) for each in await trials.disks()]

    return routes


async def _body(request: Request, shape: type[Body]) -> Body:
    request.state.dry_run = True  # A trial changes nothing, so it stays out of the audit log.
    return await read_body(request, shape, MOST_BYTES)
