"""The words on the resident's pages for the codes that the daemon gives."""

from controller.texts import N_

STATES = {
    "charging": N_("Charging"),
    "waiting": N_("Waiting"),
    "ready": N_("Ready"),
    "giving": N_("Giving back"),
    "trouble": N_("Needs attention"),
}
REASONS = {
    "faulted": N_("The charger reports a fault. Unplug and try again, or tell the manager."),
    "offline": N_("The charger is not connected. It goes on by itself at a safe rate or in turns."),
    "unruly": N_("The charger is not following the plan. If this lasts, tell the manager."),
    "testing": N_("The charger is being tested. This takes a few minutes."),
    "giving": N_(
        "Your car is giving energy back, as you allowed. It will recharge before you leave."
    ),
    "ready": N_("Your car has what you asked for."),
    "full": N_("Your car has stopped by itself. It is probably full."),
    "asleep": N_(
        "Your car is not taking the current on offer. Check its own timer and charge limit."
    ),
    "planning": N_("Working out the best time to charge…"),
    "asked": N_("Charging now, as you asked, whatever the price."),
    "safety": N_("Charging your safety level first."),
    "unasked": N_("Charging at once. Say when you leave, and it can wait for a better time."),
    "hurry": N_("Charging as fast as it can: there is no time to wait."),
    "planned": N_("Charging now, as planned."),
    "briefly": N_(
        "Charging outside the plan for now, to learn how fast your car charges or to avoid "
        "switching it on and off too often."
    ),
    "paused": N_("Pausing until {time}, so that the car is not switched on and off too often."),
    "capped": N_("Waiting because the building has been asked to use less power."),
    "no_room": N_("Waiting for power: the homes and other cars are using all that is safe."),
    "cheaper": N_("Waiting for cheaper electricity. It starts {when}."),
    "solar": N_("Waiting for the sun. It starts {when}."),
    "cleaner": N_("Waiting for electricity with less CO₂. It starts {when}."),
    "greener": N_("Waiting for more renewable electricity. It starts {when}."),
    "quieter": N_("Waiting until the building uses less. It starts {when}."),
    "turn": N_("Waiting, as planned. It starts {when}."),
}
KEPT_ROOM = N_(
    "Waiting for power, because some must be kept free for {chargers}, which the garage cannot "
    "control just now. If this lasts, tell the manager."
)
NEED_SOURCES = {
    "declared": N_("You told us"),
    "routine": N_("From your routine"),
    "car": N_("Your car told us"),
    "learned": N_("Guessed from past sessions in this garage"),
    "default": N_("Nothing said, so we assume"),
}
DOUBTS = {
    "power": N_("We do not know yet how fast your car charges."),
    "prices": N_("Some prices before your departure are not published yet."),
    "sun": N_("It depends on how much the sun shines."),
    "shared": N_("Other cars may need the same power at the same time."),
}
LACKS = {
    "capacity_kwh": N_(
        "You asked for {level}, but your battery's size is not known, so the energy is a guess."
    ),
    "soc": N_(
        "Your car does not tell its battery level, so we assume that it arrived empty. "
        "It may charge past {level}."
    ),
}
"""By what is missing to turn a level into energy."""
ROUTINE_VERDICTS = {
    "no_gain": N_("A routine would have saved you little or nothing more."),
    "irregular": N_(
        "No one daily time would have suited enough of these sessions. Setting each departure "
        "would have saved you more."
    ),
    "too_few": N_("After a few more sessions we can tell what a routine would add."),
}
UNITS = {
    "none": N_("Not sure"),
    "energy_kwh": N_("kWh"),
    "distance_km": N_("km"),
    "target_soc": N_("Battery %"),
}
CHARGER_STATES = {
    "free": N_("free"),
    "plugged": N_("a car is plugged in"),
    "busy": N_("in use"),
    "out": N_("not available"),
}
AIMS = {
    "cost": N_("Lowest cost"),
    "asap": N_("As soon as possible"),
    "flatten": N_("When the building uses least"),
    "peak": N_("Keep the building's peak low"),
    "solar": N_("Most solar power"),
    "co2": N_("Least CO₂"),
    "renewables": N_("Most renewables"),
}
DISCHARGE = {
    "never": N_("Never"),
    "building": N_("To the building only"),
    "grid": N_("To the building and the grid"),
}
FIELDS = {
    "aim": N_("Aim"),
    "safety_kwh": N_("Energy (kWh)"),
    "safety_soc": N_("Or battery (%)"),
    "learn": N_("Learn from my past sessions"),
    "capacity_kwh": N_("Battery size (kWh)"),
    "kwh_per_km": N_("Use (kWh/100 km)"),
    "efficiency": N_("Efficiency (%)"),
    "discharge": N_("Giving energy back"),
    "floor_soc": N_("Never below (%)"),
    "wear_per_kwh": N_("Wear ({currency} per kWh)"),
    "name": N_("Name"),
}
"""The fields that have a label on the page."""
ERRORS = {
    "session": N_("That session has ended, or is not yours."),
    "charger": N_("You cannot start that charger."),
    "busy": N_("That charger is in use."),
    "tag": N_("A card's number has up to 20 letters and digits."),
    "no_tag": N_("You have no card to start with. Ask the building's manager for one."),
    "refused": N_("The charger said no. Is the car plugged in?"),
    "offline": N_("The charger is not connected."),
    "unanswered": N_("The charger did not answer. Try again."),
    "ledger": N_("The garage's records are not available just now. Try again later."),
    "resident": N_("You are not a current resident here."),
    "departure": N_("Choose a departure in the future."),
    "energy_kwh": N_("The energy must be between 0 and 1,000 kWh."),
    "distance_km": N_("The distance must be between 0 and 5,000 km."),
    "target_soc": N_("Give a level between 0 and 100 %, and your battery's size."),
    "soc": N_("The battery's level must be between 0 and 100 %."),
    "routine": N_(
        "Each departure needs a time, at least one day, and an amount above zero or none."
    ),
    "parked": N_(
        "The car there was last charged by someone else. If it is yours, unplug it and plug it in "
        "again."
    ),
}
"""By a refusal's code, or by the field that was wrong."""
TRIP_ERRORS = {
    "days": N_("Departure {number}: choose at least one day."),
    "departure": N_("Departure {number}: give a time."),
    "energy_kwh": N_("Departure {number}: the energy must be above 0 and at most 1,000 kWh."),
    "distance_km": N_("Departure {number}: the distance must be above 0 and at most 5,000 km."),
    "target_soc": N_("Departure {number}: the battery level must be above 0 and at most 100 %."),
}
"""By the field of a routine's trip that was wrong."""
COLUMNS = {
    "id": N_("Session"),
    "charger": N_("Charger"),
    "connector": N_("Socket"),
    "start": N_("Start"),
    "end": N_("End"),
    "energy_kwh": N_("Energy (kWh)"),
    "estimated_kwh": N_("Of which estimated (kWh)"),
    "discharged_kwh": N_("Given back (kWh)"),
    "amount": N_("Cost of the energy"),
    "guest": N_("Guest"),
}
"""Of the spreadsheet of sessions."""
