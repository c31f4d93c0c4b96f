"""What a new site file changes, so that a reload disturbs no more than it must."""

from controller.devices.meters.readings import meters_of
from controller.model.site import Resident, Site
from controller.mqtt.batteries import topics_heard

AT_START_ONLY = (
    ("site", "name"),
    ("site", "state_dir"),
    ("ocpp", "host"),
    ("ocpp", "port"),
    ("http", "host"),
    ("http", "port"),
)


def as_far_as_possible(old: Site, new: Site) -> tuple[Site, list[str]]:
    """The new site with the old value of each key that needs a restart, and those keys."""
    keys = [key for key in AT_START_ONLY if _value(old, *key) != _value(new, *key)]
    if _tls_listener(old) != _tls_listener(new):
        keys.append(("ocpp", "tls"))
    for section, name in keys:
        kept = getattr(new, section).model_copy(update={name: _value(old, section, name)})
        new = new.model_copy(update={section: kept})
    return new, [".".join(key) for key in keys]


def engine_part(site: Site) -> object:
    """All but what the engine is known not to read, so that a new key errs on the safe side."""
    dump = site.model_dump(
        exclude={
            **dict.fromkeys(("http", "mqtt", "ledger", "series", "prices", "residents"), True),
            "monitoring": True,
            "ocpp": {"require_password", "tls", "local_tags", "meter_interval_s"},
            "chargers": {"__all__": {"password", "security_profile", "resident"}},
        }
    )
    residents = {
        resident.id: resident.model_dump(exclude={"tags", "name"})
        for resident in site.residents
        if resident != Resident(id=resident.id, name=resident.name, tags=resident.tags)
    }
    # A dump leaves out the coefficients, which come from a file of their own.
    return dump, residents, site.community


def meters_part(site: Site) -> object:
    return meters_of(site, "modbus", "http")


def mqtt_part(site: Site) -> object:
    discovery = site.monitoring.home_assistant, site.monitoring.discovery_prefix, site.site.language
    return site.mqtt, discovery, site.site.timezone, meters_of(site, "mqtt"), topics_heard(site)


def _value(site: Site, section: str, name: str) -> object:
    return getattr(getattr(site, section), name)


def _tls_listener(site: Site) -> object:
    return site.ocpp.tls and (site.ocpp.tls.port,)
