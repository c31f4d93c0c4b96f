"""The warnings of `fairamp check`, for a reader who has never seen the site file."""

from functools import partial
from typing import Any, Self

from controller.texts import N_, Text

MOST_NAMES = 8

_MORE_ROOM = N_("Check the circuit's fuse and the current that is reserved for other load.")
_NEWER_FILE = N_("Check the file of prices or forecasts, or put a newer one in its place.")
_BROKER = N_("Enter the MQTT broker in the settings.")
_METER = N_("Add a meter to that circuit.")
_FIRMWARE = N_("Ask its maker for a newer firmware.")
_PASSWORD = N_("Give each a password, here and in the charger.")

WORDS = {
    "unlimited": (
        N_("The fuse of “{circuit}” can trip: the chargers at {names} do not obey limits, and "
           "together they can draw more than it allows."),
        N_("Turn on smart charging in those chargers' own settings. Or lower the current there, "
           "and their highest current here to match."),
    ),
    "floor": (
        N_("The fuse of “{circuit}” can trip: the chargers at {names} cannot pause a car, and "
           "even the least that they give does not fit."),
        N_("Move some of them to another circuit, or update their firmware."),
    ),
    "switched": (
        N_("The chargers at {names} take no limits, so they are switched on in turns. They start "
           "no car while fairamp is down."),
        N_("Do not set these chargers to start without asking."),
    ),
    "low_reserve": (
        N_("The other load on “{circuit}” has reached {load_a:g} A, which is more than is "
           "reserved for it. The fuse is at risk while fairamp is down."),
        N_("Raise the current that this circuit reserves for other load to {better_a} A."),
    ),
    "no_reserve": (
        N_("Nothing is reserved on “{circuit}” for the building's other load. Without a meter "
           "reading, the cars may take all of its fuse."),
        N_("Unless it feeds only chargers, reserve the most that the rest of the building draws."),
    ),
    "blind_ride_through": (
        N_("“{circuit}” may ride through short overloads, but that has no effect without a meter."),
        _METER,
    ),
    "over_parent": (
        N_("The fuse of “{circuit}” is larger than that of “{parent}”, which feeds it."),
        N_("Check both figures on the breakers themselves."),
    ),
    "unread_meter": (N_("The meter of “{circuit}” uses MQTT, and is never read."), _BROKER),
    "unread_pv_meter": (N_("The meter of the panels uses MQTT, and is never read."), _BROKER),
    "same_unit": (
        N_("“{other}” and “{circuit}” read the same meter, so one of them is not measured."),
        N_("Give each meter on a line its own unit id, here and in the meter."),
    ),
    "never_fits": (
        N_("No car can charge at {names}: such a charger is only on or off, and its full current "
           "does not fit."),
        N_("Lower the current in the charger's own settings, and its highest current here."),
    ),
    "no_room": (
        N_("No car can charge at {names}: a car needs {min_a} A, and less than that is left."),
        _MORE_ROOM,
    ),
    "stranded_for_now": (
        N_("For now, cars at {names} do not charge while fairamp is down, since there is not "
           "enough current for all at once."),
        N_("Let the chargers connect. Those that can keep a timetable will then take turns."),
    ),
    "stranded": (
        N_("Cars at {names} do not charge while fairamp is down, since there is not enough "
           "current for all, even in turns. They charge as usual while it runs."),
        _MORE_ROOM,
    ),
    "never_connected": (
        N_("Never connected: {names}. Current is kept free for each such charger, which may "
           "pause other cars."),
        N_("Enter fairamp's address and the password in the charger, or remove it until it "
           "exists."),
    ),
    "cannot_pause": (
        N_("Charger {charger} cannot pause a car, which always gets at least {floor_a} A."),
        _FIRMWARE,
    ),
    "stays_paused": (
        N_("A car that is paused at charger {charger} when fairamp stops stays paused until "
           "fairamp is back."),
        _FIRMWARE,
    ),
    "watts_only": (
        N_("Charger {charger} takes its limit only in watts, so {counted_a:.0f} A is kept free "
           "for it while fairamp is down."),
        N_("This is safe. It only leaves less for the other cars during that time."),
    ),
    "tariff_too_small": (
        N_("“{circuit}” has {kw:g} kW contracted, but the tariff 2.0TD ends at {most_kw} kW."),
        N_("Look for the tariff on the electricity bill. It is likely 3.0TD."),
    ),
    "contract_beyond_fuse": (
        N_("“{circuit}” has {kw:g} kW contracted, but its fuse carries only {fuse_kw:.0f} kW."),
        N_("Check the figure and its decimal mark against the electricity bill."),
    ),
    "odd_price": (
        N_("A price of {price:g} {currency} for one kWh is unusually high."),
        N_("Give prices for one kWh, and not in cents: 15 cents is 0.15."),
    ),
    "odd_fee": (
        N_("A fee of {fee:g} {currency} a month for each resident is unusually high."),
        N_("Check that it is not in cents, nor the sum for all residents."),
    ),
    "odd_tax": (
        N_("A tax of {percent:g} % is unusual."),
        N_("Check it against the electricity bill."),
    ),
    "odd_place": (
        N_("The panels' latitude and longitude are far from the time zone {zone}."),
        N_("Check that they are not swapped. West and south are negative."),
    ),
    "bad_host": (
        N_("The MQTT broker's address is not valid, so it cannot be reached."),
        N_("Give its name or IP address alone, with the port in its own field."),
    ),
    "no_rate": (
        N_("Resident {resident} is in the group “{group}”, which has no rate, and so pays what "
           "everyone pays."),
        N_("Add a rate for that group, or change the resident's group."),
    ),
    "refused_without_password": (
        N_("These chargers have no password, and cannot connect: {names}."),
        _PASSWORD,
    ),
    "open_without_password": (
        N_("These chargers have no password, so anyone on the network can pose as one: {names}."),
        _PASSWORD,
    ),
    "no_token": (
        N_("There is no admin token, so commands on this computer cannot reach fairamp."),
        N_("If you use the command line, set an admin token in the site file."),
    ),
    "long_tag": (
        N_("A card of {names} has a number that is too long for many chargers."),
        N_("Hold the card to a charger, and give it to the resident as it was read."),
    ),
    "no_tags": (
        N_("No resident has a card yet, so nobody may charge."),
        N_("Add residents with their cards, or let a charger start when its holder plugs in."),
    ),
    "vacant": (
        N_("These chargers serve the holder of their space, but nobody holds it: {names}."),
        N_("Give each space to a resident."),
    ),
    "makers_tag": (
        N_("A card of {names} has a number that every charger of one make sends, so other "
           "people's charging may be billed to them."),
        N_("Take that card back, and let those chargers start when a car plugs in."),
    ),
    "cardless": (
        N_("The holder of {names} has no card, and so cannot start a charge."),
        N_("Let that charger start when a car plugs in."),
    ),
    "no_prices": (
        N_("No price of electricity is known, so fairamp cannot choose the cheap hours."),
        N_("Enter the tariff."),
    ),
    "series_ended": (N_("The values in the series file ended on {day}."), _NEWER_FILE),
    "series_lacks": (N_("The series file lacks values of {names}."), _NEWER_FILE),
    "series_negative": (
        N_("The series file gives the panels' production as a negative figure in {names}."),
        _NEWER_FILE,
    ),
    "battery_unlinked": (
        N_("Battery {battery} cannot be reached."),
        N_("Enter its Modbus address, or the MQTT broker."),
    ),
    "battery_blind": (
        N_("Battery {battery} may feed the grid by mistake, since “{circuit}” has no meter."),
        _METER,
    ),
    "battery_no_room": (N_("Battery {battery} has no room to charge."), _MORE_ROOM),
    "battery_idle": (
        N_("Battery {battery} never discharges."),
        N_("Check its discharging power, and how much it keeps in reserve."),
    ),
    "discharge_blind": (
        N_("Cars can discharge only to the grid, since “{circuit}” has no meter."),
        _METER,
    ),
    "bad_file": (
        N_("A file that the settings name cannot be used ({place})."),
        N_("Ask the installer to mend that file. `fairamp check` says what is wrong with it."),
    ),
    "no_font": (
        N_("Statements can print only western European names."),
        N_("Install the package fonts-dejavu-core on this computer."),
    ),
}  # fmt: skip
"""By kind: what is wrong or weak, and what to do."""


class Finding(str):
    """The line that the command prints, in the site file's keys. A page shows `plain` instead."""

    kind: str
    values: dict[str, Any]

    def __new__(cls, kind: str, line: str, /, **values: object) -> Self:
        finding = super().__new__(cls, line.format_map(values))
        finding.kind, finding.values = kind, values
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        line = self.replace("{", "{{").replace("}", "}}")
        return partial(Finding, self.kind, line, **self.values), ()

    @property
    def plain(self) -> Text:
        return Text(WORDS[self.kind][0], **self.values)

    @property
    def advice(self) -> Text:
        return Text(WORDS[self.kind][1], **self.values)


def some(names: list[str]) -> str:
    first = ", ".join(names[:MOST_NAMES])
    more = len(names) - MOST_NAMES
    return Text("{names} and {count} more", names=first, count=more) if more > 0 else first
