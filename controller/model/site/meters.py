"""The site file's meters. `config/meters.py` checks which keys go with which source."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from controller.model.section import Id, Phase, Reaches, Section
from controller.texts import Text

ALL_PHASES: tuple[Phase, ...] = ("L1", "L2", "L3")
HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[\w:.%]*")


def _listed(value: object) -> object:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _reversed(value: object) -> object:
    if isinstance(value, bool):
        return ALL_PHASES if value else ()
    return _listed(value)


def checked_host(host: str) -> str:
    if not HOST.fullmatch(host):
        raise ValueError(Text("must be a name or an address alone; the port has a key of its own"))
    return host


def _url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value()
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or " " in text or not text.isprintable():
        raise ValueError(Text('must be an address such as "http://192.168.1.50/status"'))
    if "@" in parts.netloc:
        raise ValueError(Text("must hold no login; give username and password"))
    return url


def _device(path: str) -> str:
    if not path.startswith("/") or not path.isprintable():
        raise ValueError(Text('must be a serial port\'s whole path, such as "/dev/ttyUSB0"'))
    return path


Bank = Literal["input", "holding"]
NumberType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64",
    "signbit16", "signbit32",
]  # fmt: skip
Addresses = Annotated[
    tuple[Annotated[int, Field(ge=0, le=65535)], ...], BeforeValidator(_listed), Field(max_length=3)
]
Host = Annotated[str, Field(max_length=253), AfterValidator(checked_host)]
ByPhase = Annotated[tuple[Id, ...], BeforeValidator(_listed), Field(max_length=3)]


class Places(Section):
    """Where a meter's values are: paths into its JSON under `paths`, or MQTT topics under `topics`.
    A key for the phases takes one place for each input, or one path that leads to a list."""

    current_a: ByPhase = ()
    """The current on each input."""
    phase_power_kw: ByPhase = ()
    """The power on each input."""
    phase_export_kw: ByPhase = ()
    """The exported power on each input, for a meter that gives import and export apart. It is
    subtracted."""
    power_kw: Id | None = None
    """The power of all phases together."""
    export_kw: Id | None = None
    """The exported power of all phases together, which is subtracted too."""
    pv_kw: Id | None = None
    """The power of the panels behind this meter."""

    def given(self) -> dict[str, tuple[str, ...]]:
        return {name: (at,) if isinstance(at, str) else at for name, at in self if at}


class Register(Section):
    """Where one value is, and how it is coded."""

    address: Annotated[Addresses, Field(min_length=1)]
    """Its first register, counted from 0 as on the wire. A value for the phases takes one for each
    input."""
    type: NumberType
    """The kind of number. In the `signbit` types, the top bit is the sign and the rest the size."""
    scale: float = Field(default=1, gt=0)
    """The factor that gives amperes or kilowatts. For a meter that calls import negative, set the
    meter's `reversed`."""
    sign_address: Addresses = ()
    """For a meter that gives the sign apart: for each address, the register that holds 1 for
    export."""


class Registers(Section):
    """The register map of a Modbus meter that has no ready format."""

    bank: Bank
    """Whether they are holding registers (function 3) or input registers (function 4)."""
    word_order: Literal["high_first", "low_first"] = "high_first"
    """The order of the registers within one number."""
    per_request: int = Field(default=20, ge=4, le=125)
    """The most registers that one request asks for."""
    current_a: Register | None = None
    """The current on each input."""
    phase_power_kw: Register | None = None
    """The power on each input."""
    phase_export_kw: Register | None = None
    """The exported power on each input, for a meter that gives import and export apart."""
    power_kw: Register | None = None
    """The power of all phases together."""
    export_kw: Register | None = None
    """The exported power of all phases together."""
    pv_kw: Register | None = None
    """The power of the panels behind this meter."""

    def given(self) -> dict[str, Register]:
        return {name: value for name, value in self if isinstance(value, Register)}


class MeterSection(Section):
    """`[pv.meter]` has the same keys."""

    source: Literal["mqtt", "modbus", "http", "p1"]
    """How the readings arrive."""
    format: Id | None = None
    """One of the source's [ready formats](../installer/meters.md). P1 needs one, and so does Modbus
    unless it has `registers`."""
    max_age_s: float = Field(default=30, gt=0)
    """How long a reading counts as fresh. For Modbus and HTTP it is at least twice `interval_s`,
    and for P1 three times the time between telegrams."""
    phases: tuple[Phase, ...] = Field(default=ALL_PHASES, min_length=1, max_length=3)
    """The site's phase on each of the meter's inputs. A one-phase meter lists one."""
    reversed: Annotated[tuple[Phase, ...], BeforeValidator(_reversed)] = ()
    """The site's phases on which import reads as export, or `true` for all of them."""
    current_scale: float = Field(default=1, gt=0)
    """Every current is multiplied by this. A ready format needs it only for a transformer ratio
    that the meter does not apply."""
    power_scale: float = Field(default=1, gt=0)
    """Every power is multiplied by this. For example, `0.001` turns watts into kilowatts."""

    topic: Id | None = None
    """For MQTT: the topic on which the meter publishes JSON."""
    topics: Places | None = None
    """For MQTT: a topic for each value, in place of `topic`."""
    paths: Places | None = None
    """For MQTT and HTTP: where the values are in JSON that has no ready format."""

    interval_s: float = Field(default=1, ge=0.1, le=300)
    """For Modbus and HTTP: how often the meter is read."""
    host: Host | None = None
    """For Modbus and P1: the meter, or the gateway or bridge that leads to it."""
    port: int = Field(default=502, ge=1, le=65535)
    """For Modbus and P1: the TCP port. P1 has no default."""
    framing: Literal["tcp", "rtu"] = "tcp"
    """For Modbus with a `host`: `"rtu"` for a gateway that passes RTU frames on as they are."""
    device: Annotated[str, AfterValidator(_device), Reaches.SERIAL_PORT] | None = None
    """For Modbus and P1: the serial port, in place of `host`."""
    baud: int | None = Field(default=None, ge=1200, le=921600)
    """For a serial port: its speed. The default is 9600 for Modbus, and the format's for P1."""
    parity: Literal["none", "even", "odd"] = "none"
    """For Modbus on a serial port: the parity."""
    stop_bits: int = Field(default=1, ge=1, le=2)
    """For Modbus on a serial port: the number of stop bits."""
    registers: Registers | None = None
    """For Modbus: where the values are, in place of `format`."""
    unit: int = Field(default=1, ge=0, le=255)
    """For Modbus: the unit id."""
    url: Annotated[SecretStr, AfterValidator(_url)] | None = None
    """HTTP needs it: the address that is fetched with GET. With a `format`, the host is enough. It
    may be a secret, since some meters take their password in the address."""
    username: Id = "admin"
    """For HTTP: the login."""
    password: SecretStr | None = None
    """For HTTP: the password for Digest authentication. Without a `format`, it also serves for
    Basic authentication if the meter asks for that."""

    @property
    def line(self) -> str:
        """The serial port or the address by which a Modbus or P1 meter is reached."""
        return self.device or f"{(self.host or '').lower()}:{self.port}"
