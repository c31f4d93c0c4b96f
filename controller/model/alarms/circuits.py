"""What the alarms about circuits, meters and batteries say."""

from controller.model.alarms.wording import Wording
from controller.texts import N_

WORDINGS = {
    "overload": Wording(
        "overload",
        N_("{line} carries {amps:.0f} A, which is over its limit of {limit:g} A."),
        N_("The cars have been cut as far as they can be, and the breaker may trip."),
        N_(
            "Switch off some load on that circuit now. Then look for a charger that ignores its "
            "limit."
        ),
    ),
    "overload_stop": Wording(
        "overload",
        N_("{line} was overloaded, and the charger at {connector} takes no limit."),
        N_("That charger has been asked to stop its session, so its car gets no more."),
        N_(
            "Check that it has stopped, and unplug the car if it has not. Switch on smart charging "
            "in the charger, or lower its maximum current."
        ),
    ),
    "reserve_too_low": Wording(
        "reserve_too_low",
        N_("The building has drawn more on {subject} than its reserve of {reserve:g} A."),
        N_(
            "The meter protects the fuse for now. If fairamp stopped, the cars' fallbacks could "
            "overload it."
        ),
        N_(
            "Raise this circuit's reserve under Settings, or in the site file: "
            "reserve_a = {suggested:g}."
        ),
    ),
    "meter_stale": Wording(
        "meter_stale",
        N_("The meter of {subject} has stopped sending readings."),
        N_("Cars may charge more slowly until it is back."),
        N_("Check its power and its network cable."),
    ),
    "meter_frozen": Wording(
        "meter_frozen",
        N_("The meter of {subject} keeps sending the same reading, so it is not believed."),
        N_("Cars go on charging, perhaps more slowly, until its readings change again."),
        N_("Restart the meter's gateway, and check its link to the meter."),
    ),
    "meter_miswired": Wording(
        "meter_miswired",
        N_(
            "The meter of {subject} shows the cars' current with the wrong sign or on the wrong "
            "phase."
        ),
        N_("It is not believed, so cars may charge more slowly."),
        N_(
            "One charger that is entered on the wrong phases looks the same, so test the chargers "
            "first. If they are right, refit the meter's clamps, or correct the meter under "
            "Settings. In the site file, that is {settings}."
        ),
    ),
    "meter_misses_chargers": Wording(
        "meter_miswired",
        N_("The meter of {subject} does not follow the cars' current."),
        N_("It is not believed, so cars may charge more slowly."),
        N_("Fit its clamps so that they measure the whole circuit, with the chargers."),
    ),
    "meter_impossible_current": Wording(
        "meter_impossible",
        N_(
            "The meter of {subject} shows {amps:g} A on {phase}, which is impossible on a "
            "{limit:g} A circuit."
        ),
        N_("Such readings are ignored, so cars may charge more slowly."),
        N_("Check the meter's unit, its scale and the ratio of its clamps."),
    ),
    "meter_impossible_power": Wording(
        "meter_impossible",
        N_("The meter of {subject} shows a power that is impossible on a {limit:g} A circuit."),
        N_("Such readings are ignored, so cars may charge more slowly."),
        N_("Check the meter's unit, its scale and the ratio of its clamps."),
    ),
    "meter_phase_missing": Wording(
        "meter_phase_missing",
        N_("The meter of {subject} gives no reading for {phases}."),
        N_("The reserve is assumed there, so cars may charge more slowly."),
        N_("Check that it has a clamp on each phase, and that it sends them all."),
    ),
    "meter_link": Wording(
        "meter_link",
        N_("The meter of {subject} does not answer."),
        N_("Cars may charge more slowly until it is back."),
        N_("Check its power and its cable, and its address and format in the settings."),
    ),
    "meter_payload": Wording(
        "meter_payload",
        N_("The meter of {subject} sends something that fairamp cannot read."),
        N_("Such readings are ignored, so cars may charge more slowly."),
        N_("Check the meter's format under Settings against what it sends."),
    ),
    "battery_silent": Wording(
        "battery_silent",
        N_("Battery {subject} has stopped sending readings."),
        N_(
            "The plan goes on without it. It could hide load from the meter, so cars may charge "
            "more slowly."
        ),
        N_("Check its power and its network cable."),
    ),
    "battery_link": Wording(
        "battery_link",
        N_("fairamp cannot read or steer battery {subject}."),
        N_("If this lasts, the cars are planned without it."),
        N_("Check its network and its entry under Settings."),
    ),
    "setpoint_refused": Wording(
        "setpoint_not_taken",
        N_("Battery {subject} refuses its setpoints."),
        N_("The cars are planned without it."),
        N_("Allow external control in its inverter, and check that nothing else steers it."),
    ),
    "setpoint_unanswered": Wording(
        "setpoint_not_taken",
        N_("Battery {subject} does not answer when it is sent a setpoint."),
        N_("The cars are planned without it."),
        N_("Check its network and its entry under Settings."),
    ),
    "setpoint_ignored": Wording(
        "setpoint_ignored",
        N_("Battery {subject} does not do as it is told: {fault}."),
        N_("The cars are planned without it."),
        N_("Allow external control in its inverter, and check that nothing else steers it."),
    ),
}
