"""Faults for someone who fills in a form, and has never seen the site file's tables and keys.

Most faults suit both readers, and the page itself puts labels in place of the keys and values that
they name. Only those that speak of TOML, or of keys that the form lacks, are reworded here.
"""

from controller.texts import N_, Text

_MISSING = N_("is missing")
_TLS = N_("needs TLS with its certificates, which is set up in the site file")
_ADDRESS = N_(
    "must be an e-mail address, or the URL of a common service with its usual options, such as "
    "tgram://BOT_TOKEN/CHAT_ID or ntfys://HOST/TOPIC. For ntfy, write ntfys:// in place of "
    "https://, and ntfy:// in place of http://"
)

REWORDED = {
    "is missing{hint}": _MISSING,
    "is missing; for a serial line, give device instead": _MISSING,
    'is missing; or name a market, as in source = "omie"': _MISSING,
    'is missing; the source "{source}" needs it': _MISSING,
    "give either it or steps": N_("is needed, unless the site file gives prices in steps"),
    "is empty; known: {choices}": N_("needs at least one current or power"),
    "needs a {key} too": N_("a login needs both a user and a password"),
    "another {section} has the same id": N_("is in use already"),
    "needs an [mqtt] table, which names the broker": N_("needs an MQTT broker; turn that on too"),
    "is an e-mail address, which needs a [mail] table": N_(
        "is an e-mail address, so set up the mail server under “E-mail and messages”"
    ),
    "must be an Apprise URL, such as ntfys://host/topic, or an e-mail address": _ADDRESS,
    "must be the address of a common service, such as ntfys://HOST/TOPIC, with its usual "
    "options; set any other in the site file": _ADDRESS,
    "has {count} for {inputs} phases; name the meter's own in phases": N_(
        "has {count} for {inputs} phases; give one for each, or choose the meter's own phases"
    ),
    "names a phase that is not in phases": N_("names a phase that this meter does not measure"),
    '{cause}, as in ["L1", "L2"]': "{cause}",
    "needs a list for each connector: it has {lists}, and connectors is {count}": N_(
        "needs an entry for each connector: it has {lists}, and the charger has {count}"
    ),
    "{profile} needs TLS: give cert and key in [ocpp.tls]": _TLS,
    "3 needs client_ca in [ocpp.tls], to check the certificate against": _TLS,
    "2 needs the charger's password": N_("needs the charger's password"),
    "{port} cannot serve both [ocpp] and [http]": N_(
        "{port} cannot serve both the chargers and the pages"
    ),
    'a table needs periods: give the prices a tariff, such as "2.0TD", or periods': N_(
        "has a figure for each period, but the tariff has no periods"
    ),
}
"""By the message for the file. Each keeps that message's values."""


def for_form(cause: str) -> str:
    if isinstance(cause, Text):
        return Text(REWORDED.get(cause.message, cause.message), **cause.values)
    # Pydantic's own words quote a regular expression.
    is_pattern = cause.startswith("String should match pattern")
    return Text("is not written in the right form") if is_pattern else cause
