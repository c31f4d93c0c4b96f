"""Checks the keys for TLS, passwords and ports against each other."""

from collections.abc import Iterator
from typing import Any

from controller.imports.toml import tables
from controller.imports.validation import Fault
from controller.model.section import EVERY_ADDRESS
from controller.model.site import OcppSection
from controller.model.site.http import HttpSection
from controller.texts import Text


def security_faults(data: dict[str, Any]) -> Iterator[Fault]:
    """Call it before the secrets are resolved, since that may remove their keys."""
    for check in (_profiles, _ports, _http_port, _broker):
        yield from check(data)


def _profiles(data: dict[str, Any]) -> Iterator[Fault]:
    tls = next((table for _, table in tables(data, "ocpp.tls")), None)
    for key, charger in tables(data, "charger"):
        profile, place = charger.get("security_profile"), (*key, "security_profile")
        if isinstance(profile, bool):
            yield Fault(place, Text("must be 1, 2 or 3"))
        elif profile in (2, 3) and tls is None:
            yield Fault(
                place, Text("{profile} needs TLS: give cert and key in [ocpp.tls]", profile=profile)
            )
        elif profile == 3 and tls is not None and "client_ca" not in tls:
            yield Fault(
                place, Text("3 needs client_ca in [ocpp.tls], to check the certificate against")
            )
        elif profile == 2 and "password" not in charger:
            yield Fault(place, Text("2 needs the charger's password"))


def _ports(data: dict[str, Any]) -> Iterator[Fault]:
    for key, ocpp in tables(data, "ocpp"):
        plain = ocpp.get("port", OcppSection().port)
        for way, tls in tables(ocpp, "tls"):
            if plain and tls.get("port") == plain:
                cause = Text(
                    "{plain} is also ocpp.port; leave it out, and that port takes only TLS",
                    plain=plain,
                )
                yield Fault((*key, *way, "port"), cause)


def _http_port(data: dict[str, Any]) -> Iterator[Fault]:
    """Two servers may share a port on different hosts, unless one listens on every address."""
    defaults: dict[str, HttpSection | OcppSection] = {"http": HttpSection(), "ocpp": OcppSection()}
    http, ocpp = (
        {"host": default.host, "port": default.port}
        | next((table for _, table in tables(data, name)), {})
        for name, default in defaults.items()
    )
    hosts = [str(http["host"]), str(ocpp["host"])]
    ports = [ocpp["port"], *(tls.get("port") for _, tls in tables(ocpp, "tls"))]
    shares_a_host = hosts[0] == hosts[1] or EVERY_ADDRESS.keys() & hosts
    if http["port"] and http["port"] in ports and shares_a_host:
        name = "http" if "http" in data else "ocpp"
        yield Fault(
            (name, "port"), Text("{port} cannot serve both [ocpp] and [http]", port=http["port"])
        )


def _broker(data: dict[str, Any]) -> Iterator[Fault]:
    for key, tls in tables(data, "mqtt.tls"):
        if "key" in tls and "cert" not in tls:
            yield Fault((*key, "cert"), Text("is missing; a key needs its certificate"))
    for key, mqtt in tables(data, "mqtt"):
        if "password" in mqtt and "username" not in mqtt:
            yield Fault((*key, "username"), Text("is missing; MQTT sends no password without one"))
