"""What notifications say, by the kind of alarm. Other kinds take the entry "other".

A manager is told of a new alarm in the alarm's own words, with its advice.
"""

from controller.texts import N_

TITLES = {
    "open": N_("{site}: needs attention"),
    "over": N_("{site}: resolved"),
    "test": N_("{site}: test"),
}
OVER = {
    "shortfall": N_("The car at {subject} is no longer expected to fall short."),
    "car_asleep": N_("The car at {subject} no longer needs waking."),
    "charger_offline": N_("Charger {subject} is back online."),
    "connector_faulted": N_("The charger at {subject} no longer reports a fault."),
    "meter_stale": N_("The meter of {subject} is no longer stale."),
    "battery_silent": N_("Battery {subject} is no longer silent."),
    "other": N_("No longer an alarm at {subject}: {title}."),
}
OWN_BEGUN = {
    "shortfall": N_("Your car will not be ready: it will be {kwh} kWh short at {time}."),
    "car_asleep": N_(
        "Your car did not resume charging after a pause. Unless it is full, wake it or plug it "
        "in again."
    ),
    "connector_faulted": N_(
        "Your car's charger, {subject}, reports a fault. Unplug and try again, or tell the manager."
    ),
    "charger_offline": N_(
        "Your car's charger, {subject}, is offline. The car may charge slowly or not at all."
    ),
}
"""For the car's driver."""
OWN_OVER = {
    "shortfall": N_("Your car is no longer expected to fall short."),
    "car_asleep": N_("Your car no longer needs waking."),
}
MANY_BEGUN = {
    "shortfall": N_("{count} cars will not be ready: {subjects}"),
    "car_asleep": N_("{count} cars did not resume after a pause: {subjects}"),
    "charger_offline": N_("{count} chargers are offline: {subjects}"),
    "other": N_("{count} alarms ({title}): {subjects}"),
}
"""For four or more alarms of one kind."""
MANY_OVER = {
    "shortfall": N_("{count} cars are no longer expected to fall short: {subjects}"),
    "car_asleep": N_("{count} cars no longer need waking: {subjects}"),
    "charger_offline": N_("{count} chargers are back online: {subjects}"),
    "other": N_("{count} alarms are over ({title}): {subjects}"),
}
