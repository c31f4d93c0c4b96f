"""The makes that fairamp knows. A boot is given to the first entry that it fits."""

from dataclasses import replace

from controller.model.brands.brand import BootPattern, Brand, Fact, SelfStart, Source
from controller.texts import N_


def _file(repository: str, commit: str, path: str) -> Source:
    url = f"https://github.com/{repository}/blob/{commit}/{path}"
    return Source(f"{repository}, {path.rpartition('/')[2]}", url)


def _thread(repository: str, number: int) -> Source:
    return Source(f"{repository} {number}", f"https://github.com/{repository}/issues/{number}")


def _evcc(template: str) -> Source:
    return _file("evcc-io/evcc", "b29b49e", f"templates/definition/charger/ocpp-{template}.yaml")


def _easee(page: str) -> Source:
    return Source(f"Easee, {page}", f"https://developer.easee.com/docs/{page}")


_HOME_ASSISTANT = _file("lbbrhzn/ocpp", "a37fed3", "docs/supported-devices.md")
_PULSAR_BOOT = _file("lbbrhzn/ocpp", "a37fed3", "docs/debugging.md")
_SMARTEVSE_MANUAL = _file("dingo35/SmartEVSE-3.5", "2d95cf0", "docs/configuration.md")
_SMARTEVSE_CODE = _file("dingo35/SmartEVSE-3.5", "2d95cf0", "SmartEVSE-3/src/esp32.cpp")
_MICROOCPP = "matth-x/MicroOcpp", "ee1271b"
_FREE_VEND = _file(*_MICROOCPP, "src/MicroOcpp/Model/ConnectorBase/Connector.cpp")
_LIBOCPP = "EVerest/libocpp", "0a1880a"

GENERIC = Brand("generic", "Any other make")

AUTEL = Brand(
    "autel",
    "Autel MaxiCharger",
    BootPattern("autel", source=_HOME_ASSISTANT),
    starts=Fact("remotely", _evcc("autel")),
    steps=(
        Fact(N_("In the Autel Charge app, open OCPP Server and choose Custom."), _evcc("autel")),
        Fact(N_("Enter the server's address and the charger's id."), _evcc("autel")),
        Fact(N_("For wss://, also upload the server's certificate or its root."), _HOME_ASSISTANT),
    ),
    reports=(
        Fact("After a remote stop it stays in Finishing until it is reset.", _HOME_ASSISTANT),
    ),
)

EASEE = Brand(
    "easee",
    "Easee",
    BootPattern("easee"),
    quirks={"writes_per_day": Fact(25, _easee("ocpp-smart-charging"))},
    starts=Fact("remotely", _evcc("easee")),
    self_start=Fact(SelfStart("freecharging", "rfidtagfreecharging"), _easee("ocpp-freecharging")),
    meter_interval_s=Fact(30, _evcc("easee")),
    steps=(
        Fact(N_("Update it to firmware 328 or later, which speaks OCPP itself."), _evcc("easee")),
        Fact(N_("Turn OCPP on through Easee's API, with the server's address."), _evcc("easee")),
        Fact(N_("Use its serial number as the charger's id."), _evcc("easee")),
    ),
    reports=(
        Fact(
            "Easee's pages say that it refuses TxProfile and Relative profiles.",
            _easee("ocpp-smart-charging"),
        ),
        Fact("Setting the current over its own OCPP has needed beta firmware.", _evcc("easee")),
    ),
)

EVBOX = Brand(
    "evbox",
    "EVBox Elvi",
    BootPattern("ev-?box"),
    steps=(
        Fact(N_("In the EVBox Connect app, leave the phase rotation at RST."), _evcc("evbox-elvi")),
    ),
    reports=(Fact("A unit without a meter reports zeros.", _thread("evcc-io/evcc", 15850)),),
)

HUAWEI = Brand(
    "huawei",
    "Huawei SCharger",
    BootPattern("huawei|$", "ACChargePoint", source=_thread("evcc-io/evcc", 32170)),
    quirks={
        "unit": Fact("W", _evcc("huawei")),
        "ends_at_zero": Fact(True, _thread("evcc-io/evcc", 29272)),
    },
)

LIBOCPP = Brand(
    "libocpp",
    N_("Firmware built on EVerest's libocpp"),
    reports=(
        Fact(
            "It compares the tags of its local list letter for letter.",
            _file(*_LIBOCPP, "lib/ocpp/v16/database_handler.cpp"),
        ),
        Fact(
            "Once its profile store is full, it refuses even a replacement.",
            _file(*_LIBOCPP, "lib/ocpp/v16/smart_charging.cpp"),
        ),
        Fact(
            "Its stock device model gives no maximum for the number of profiles.",
            _file(*_LIBOCPP, "config/v2/component_config/standardized/SmartChargingCtrlr.json"),
        ),
        Fact(
            "It can limit the rate at which profiles are updated.",
            _file(*_LIBOCPP, "lib/ocpp/v2/functional_blocks/smart_charging.cpp"),
        ),
    ),
)

MENNEKES_ACU = Brand(
    "mennekes-acu",
    N_("Mennekes with an ACU or an eMobility Gateway"),
    meter_interval_s=Fact(60, _evcc("mennekes-acu")),
    steps=(
        Fact(
            N_("On the ACU's web page, under Setup and Backend, choose OCPP 1.6J."),
            _evcc("mennekes-acu"),
        ),
        Fact(
            N_("Enter the server's address as Backend Server, and turn on all OCPP 1.6 options."),
            _evcc("mennekes-acu"),
        ),
    ),
)

MENNEKES = Brand(
    "mennekes",
    "Mennekes Amtron",
    BootPattern("mennekes"),
    reply_s=Fact(60, _thread("evcc-io/evcc", 26837)),
)

MICROOCPP = Brand(
    "microocpp",
    N_("Firmware built on MicroOcpp"),
    starts=Fact("by itself", _FREE_VEND),
    fixed_tag=Fact("A0000000", _FREE_VEND),
    self_start=Fact(SelfStart("Cst_FreeVendActive", "Cst_FreeVendIdTag"), _FREE_VEND),
    reports=(
        Fact(
            "It compares the tags of its local list letter for letter.",
            _file(*_MICROOCPP, "src/MicroOcpp/Model/Authorization/AuthorizationList.cpp"),
        ),
        Fact(
            "It counts a Relative profile from the start of charging. A maker has asked to count "
            "from its receipt instead.",
            _thread("matth-x/MicroOcpp", 422),
        ),
    ),
)

OPTICHARGE = Brand(
    "opticharge",
    "BRC Opticharge 11",
    current_key=Fact("ChargeRate", _thread("lbbrhzn/ocpp", 1959)),
    steps=(
        Fact(
            N_("Choose OCPP 1.6J, and enter the server's address with the charger's id."),
            _thread("lbbrhzn/ocpp", 1959),
        ),
    ),
)

SMARTEVSE = replace(
    MICROOCPP,
    id="smartevse",
    name="SmartEVSE 3",
    boot=BootPattern("stegen", "SmartEVSE", source=_SMARTEVSE_CODE),
    steps=(
        Fact(
            N_("Under OCPP on its dashboard, enter the server's address, the id and the password."),
            _SMARTEVSE_MANUAL,
        ),
        Fact(N_("Turn PWR SHARE off, and set up an EV METER."), _SMARTEVSE_MANUAL),
        Fact(N_("To use cards, set RFID to Rmt/OCPP."), _SMARTEVSE_MANUAL),
    ),
)

SYNCEV = Brand(
    "syncev",
    "SyncEV Compact",
    BootPattern("sync ?ev"),
    steps=(
        Fact(N_("Join its own Wi-Fi, and set up OCPP on its admin page."), _HOME_ASSISTANT),
        Fact(N_("If it refuses limits, update it to firmware 1.6.3."), _HOME_ASSISTANT),
    ),
    reports=(Fact("It sends readings only when it is triggered.", _HOME_ASSISTANT),),
)

_WALLBOX_STEPS = (
    Fact(N_("In the myWallbox app, turn on Enable OCPP."), _evcc("wallbox")),
    Fact(
        N_("Under Profile and Experimental functions, turn on Improved charger control."),
        _evcc("wallbox"),
    ),
    Fact(N_("Enter the server's address and the charger's id."), _evcc("wallbox")),
)

WALLBOX_5 = Brand(
    "wallbox-5",
    N_("Wallbox with firmware 5"),
    BootPattern("wall ?box", firmware=r"5\.", source=_PULSAR_BOOT),
    starts=Fact("remotely", _evcc("wallbox-fw5")),
    steps=_WALLBOX_STEPS,
)

WALLBOX = Brand(
    "wallbox",
    N_("Wallbox Pulsar, Commander and Copper"),
    BootPattern("wall ?box", source=_PULSAR_BOOT),
    quirks={"relative_only": Fact(True, _evcc("wallbox"))},
    steps=_WALLBOX_STEPS,
    reports=(Fact("Its meter values can be missing or incomplete.", _evcc("wallbox")),),
)

MAKES = (
    AUTEL,
    EASEE,
    EVBOX,
    HUAWEI,
    LIBOCPP,
    MENNEKES,
    MENNEKES_ACU,
    MICROOCPP,
    OPTICHARGE,
    SMARTEVSE,
    SYNCEV,
    WALLBOX_5,
    WALLBOX,
)
