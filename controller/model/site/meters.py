"""The site file's meters. `config/meters.py` checks which keys go with which source."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from controller.model.section import Id, Phase, Section

ALL_PHASES: tuple[Phase, ...] = ("L1", "L2", "L3")


def _listed(value: object) -> object:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _reversed(value: object) -> object:
    if isinstance(value, bool):
        return ALL_PHASES if value else ()
    return _listed(value)


def _host(host: str) -> str:
    if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[\w:.%]*", host):
        raise ValueError("must be a name or an address alone; the port has a key of its own")
    return host


def _url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value()
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or " " in text or not text.isprintable():
        raise ValueError('must be an address such as "http://192.168.1.50/status"')
    if "@" in parts.netloc:
        raise ValueError("must hold no login; give username and password")
    return url


Host = Annotated[str, Field(max_length=253), AfterValidator(_host)]
ByPhase = Annotated[tuple[Id, ...], BeforeValidator(_listed), Field(max_length=3)]


class Places(Section):
    """Where a meter's values are: paths into a JSON document, or topics."""

    current_a: ByPhase = ()
    phase_power_kw: ByPhase = ()
    phase_export_kw: ByPhase = ()
    """For a meter that gives import and export apart, both positive."""
    power_kw: Id | None = None
    export_kw: Id | None = None
    pv_kw: Id | None = None

    def given(self) -> dict[str, tuple[str, ...]]:
        return {name: (at,) if isinstance(at, str) else at for name, at in self if at}


class MeterSection(Section):
    source: Literal["mqtt", "modbus", "http"]
    format: Id | None = None
    max_age_s: float = Field(default=30, gt=0)
    phases: tuple[Phase, ...] = Field(default=ALL_PHASES, min_length=1, max_length=3)
    """The site's phase on each of the meter's inputs."""
    reversed: Annotated[tuple[Phase, ...], BeforeValidator(_reversed)] = ()
    """The site's phases on which import reads as export."""
    current_scale: float = Field(default=1, gt=0)
    power_scale: float = Field(default=1, gt=0)

    topic: Id | None = None
    topics: Places | None = None
    paths: Places | None = None

    interval_s: float = Field(default=1, ge=0.1, le=300)
    host: Host | None = None
    port: int = Field(default=502, ge=1, le=65535)
    unit: int = Field(default=1, ge=0, le=255)
    url: Annotated[SecretStr, AfterValidator(_url)] | None = None
    """A secret, since some meters take their password in the query."""
    username: Id = "admin"
    password: SecretStr | None = None
