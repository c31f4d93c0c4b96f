"""Tries a changed site as a reload and the next start would, without putting it in force."""

import asyncio
import socket
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from controller.config.editing import effects
from controller.config.editing.drafts import RefusedChangeError, unusable_file
from controller.config.editing.effects import Outlook
from controller.config.editing.site_file import Version
from controller.control.queries import pause_warnings
from controller.daemon.changes import as_far_as_possible, engine_part, meters_part, mqtt_part
from controller.daemon.reloading import Reloader
from controller.imports.validation import Fault, Key
from controller.model.errors import InputError
from controller.model.site import Site
from controller.system.tls import client_context, server_context
from controller.texts import Text
from controller.trials.findings import findings_of


@dataclass
class Rehearsal:
    reloader: Reloader
    ports: set[int | None]
    """Those on which this daemon listens."""

    @property
    def loaded(self) -> Version:
        return self.reloader.loaded

    @property
    def restart_needed(self) -> list[str]:
        return self.reloader.restart_needed

    async def outlook(self, filed: Site) -> Outlook:
        """Raises RefusedChangeError for a site that could not be put in force."""
        reloader = self.reloader
        old, engine = reloader.removed.listed, reloader.control.engine
        new, keys = as_far_as_possible(old, filed)
        await asyncio.to_thread(_try_addresses, old, filed, self.ports)
        await asyncio.to_thread(_try_certificates, filed)
        try:
            await reloader.forecast.read_for(_without_series(new))
            in_force = reloader.registry.in_force_with(new)
        except InputError as error:
            raise RefusedChangeError([Fault(tuple(error.place.split(".")), error.cause)]) from None
        with _opening(("series",)):
            await reloader.forecast.read_for(new)
        people = reloader.registry.register.people
        outlook = await asyncio.to_thread(_compared, old, in_force, people)
        outlook.warnings += pause_warnings(engine, in_force, reloader.clock.now())
        if keys:
            outlook.restart_needed = keys
            outlook.effects.append(
                Text("{keys} will take effect only after a restart.", keys=", ".join(keys))
            )
        return outlook


def _compared(old: Site, new: Site, ever_here: Container[str]) -> Outlook:
    # No current depends on the series, whose old file may be gone.
    before, after = (findings_of(_without_series(each)) for each in (old, new))
    said = [*effects.charger_effects(old, new), *effects.current_effects(before, after)]
    said += effects.bill_effects(old, new)
    if engine_part(old) != engine_part(new):
        said.append(
            Text(
                "A new plan is made, and every charger is sent its limit again. For some "
                "seconds, cars may charge more slowly."
            )
        )
    else:
        said.append(Text("The limits of the cars that are charging stay as they are."))
    if meters_part(old) != meters_part(new):
        said.append(Text("The meters are connected afresh. Until one answers, its reserve counts."))
    if old.mqtt and mqtt_part(old) != mqtt_part(new):
        said.append(Text("The connection to the MQTT broker is closed, and made again if needed."))
    warnings = [
        *effects.fuse_warnings(old, new),
        *effects.charger_warnings(old, new),
        *effects.loss_warnings(old, new, ever_here),
        *effects.new_findings(before, after),
    ]
    return Outlook(said, warnings)


def _without_series(site: Site) -> Site:
    return site.model_copy(update={"series": None})


@contextmanager
def _opening(key: Key) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise RefusedChangeError([unusable_file(key)]) from None


def _try_certificates(site: Site) -> None:
    with _opening(("ocpp", "tls")):
        if site.ocpp.tls:
            server_context(site.ocpp.tls, "ocpp")
    with _opening(("mqtt", "tls")):
        if site.mqtt and site.mqtt.tls:
            client_context(site.mqtt.tls, "mqtt")


def _try_addresses(old: Site, new: Site, own_ports: set[int | None]) -> None:
    """A restart on an address that cannot be had would leave no page from which to undo it."""
    was = _addresses(old)
    for key, (host, port) in _addresses(new).items():
        if was.get(key) == (host, port):
            continue
        for place, number in (((key[0], "host"), 0), (key, 0 if port in own_ports else port)):
            try:
                family, *_, address = socket.getaddrinfo(host or "0.0.0.0", number)[0]
                with socket.socket(family) as probe:
                    probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                    probe.bind(address)
            except (OSError, ValueError):
                cause = Text("is not an address of this machine")
                if number:
                    cause = Text("is taken by another program, or is not open to fairamp")
                raise RefusedChangeError([Fault(place, cause)]) from None


def _addresses(site: Site) -> dict[Key, tuple[str, int]]:
    ocpp = site.ocpp
    found: dict[Key, tuple[str, int]] = {
        ("http", "port"): (site.http.host, site.http.port),
        ("ocpp", "port"): (ocpp.host, ocpp.port),
    }
    if ocpp.tls and ocpp.tls.port:
        found["ocpp", "tls", "port"] = ocpp.host, ocpp.tls.port
    return found
