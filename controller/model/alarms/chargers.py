"""What the alarms about cars and chargers say."""

from controller.model.alarms.wording import Wording
from controller.texts import N_

WORDINGS = {
    "shortfall": Wording(
        "shortfall",
        N_("The car at {subject} will be {kwh:.1f} kWh short at {time}."),
        N_("Until then it gets what the fuses and the other cars leave, which may be nothing."),
        N_("Tell its driver, who may leave later or charge elsewhere."),
    ),
    "car_asleep": Wording(
        "car_asleep",
        N_("The car at {subject} did not resume after a pause."),
        N_("Unless it is full, it will not be ready."),
        N_(
            "Ask its driver to wake it or to plug it in again. If it happens often, set "
            "never_pause for that resident."
        ),
    ),
    "discharge_not_followed": Wording(
        "discharge_not_followed",
        N_("The car at {subject} does not give energy back as it is told: {fault}."),
        N_("It is still charged, and the plan goes on without its discharge."),
        N_("Check that the car and the charger both allow discharging."),
    ),
    "unknown_tag": Wording(
        "unknown_tag",
        N_("The session on {subject} has no tag of a resident who may charge there."),
        N_("The car gets no current."),
        N_("Give the tag to its resident, or stop the session and start it for them."),
    ),
    "unknown_owner": Wording(
        "unknown_tag",
        N_("The start of the session on {subject} was lost, and with it the driver's tag."),
        N_("The car goes on charging, but nobody is billed unless its stop names a tag."),
        N_("Find out whose car it is, and give the session to that resident."),
    ),
    "no_session": Wording(
        "no_session",
        N_("A car draws at {subject}, but its charger has reported no session."),
        N_("fairamp cannot steer it, and no resident is billed for its energy."),
        N_(
            "Switch off free charging in the charger, so that it reports every start. Then have "
            "the car plugged in again."
        ),
    ),
    "unknown_tag_repeated": Wording(
        "unknown_tag_repeated",
        N_("Charger {subject} keeps showing the tag {detail}, which no resident holds."),
        N_("A car that comes with that tag is not charged."),
        N_(
            'If it is the charger\'s own tag, set start = "plug" for the charger and give its '
            "space a holder. Give the tag to a resident only if it is their card."
        ),
    ),
    "car_waiting": Wording(
        "car_waiting",
        N_("A car is plugged in at {subject}, and no session has started."),
        N_("It is not charged."),
        N_(
            'Its driver must show a card. To charge there without one, set start = "plug" for the '
            "charger and give its space a holder."
        ),
    ),
    "car_without_holder": Wording(
        "car_waiting",
        N_("A car is plugged in at {subject}, but nobody holds that space."),
        N_("It is not charged, since there is nobody to bill."),
        N_("Give the space to its resident. The session then starts by itself."),
    ),
    "car_of_visitor": Wording(
        "car_waiting",
        N_("The car at {subject} came with a card that is not the space holder's."),
        N_("It has no session, and none is started at the holder's cost."),
        N_("Its driver must show a card that may charge there. The holder can plug in again."),
    ),
    "car_not_started": Wording(
        "car_waiting",
        N_("A car is plugged in at {subject}, but its charger does not start when it is told to."),
        N_("It is not charged. fairamp keeps trying."),
        N_(
            "Check that the cable is in at both ends, and that the charger allows remote starts. "
            "Then restart the charger."
        ),
    ),
    "unlisted_connector": Wording(
        "unlisted_connector",
        N_("A session started on {subject}, which the site file does not list."),
        N_("Nothing limits that car, so it can overload its circuit."),
        N_("Correct the charger's number of connectors under Settings."),
    ),
    "charger_offline": Wording(
        "charger_offline",
        N_("Charger {subject} is not connected."),
        N_(
            "A car there charges at its fallback current. That room is kept for it, which leaves "
            "less for the other cars."
        ),
        N_("Check its power and its network. If it is gone for good, choose Remove on its screen."),
    ),
    "charger_offline_holding_up": Wording(
        "charger_offline",
        N_("Charger {subject} is not connected."),
        N_(
            "A car there charges at its fallback current. That room is kept for it, and the "
            "others' fallbacks cannot rise until it has taken a lower one."
        ),
        N_("Check its power and its network. If it is gone for good, choose Remove on its screen."),
    ),
    "charger_offline_at_zero": Wording(
        "charger_offline",
        N_("Charger {subject} is not connected, and the last limit that it took is 0 A."),
        N_("It keeps that limit for good, so no car charges there until it is back."),
        N_("Check its power and its network, and tell whoever parks there."),
    ),
    "charger_flapping": Wording(
        "charger_flapping",
        N_("Charger {subject} keeps losing its connection and coming back."),
        N_("Room is kept for it as if it were offline, so cars may charge more slowly."),
        N_(
            "Check its network cable or its Wi-Fi signal, and that no other charger uses the same "
            "id."
        ),
    ),
    "connector_faulted": Wording(
        "connector_faulted",
        N_("Connector {subject} reports a fault."),
        N_("A car there may not charge."),
        N_("Unplug the car and restart the charger. If the fault stays, call the installer."),
    ),
    "connector_faulted_with_code": Wording(
        "connector_faulted",
        N_("Connector {subject} reports a fault, with the code {error}."),
        N_("A car there may not charge."),
        N_(
            "Look the code up in the charger's manual. Unplug the car and restart the charger, and "
            "if the fault stays, give the code to the installer."
        ),
    ),
    "charger_faulted": Wording(
        "connector_faulted",
        N_("Charger {subject} reports a fault."),
        N_("A car there may not charge."),
        N_("Unplug the car and restart the charger. If the fault stays, call the installer."),
    ),
    "charger_faulted_with_code": Wording(
        "connector_faulted",
        N_("Charger {subject} reports a fault, with the code {error}."),
        N_("A car there may not charge."),
        N_(
            "Look the code up in the charger's manual. Unplug the car and restart the charger, and "
            "if the fault stays, give the code to the installer."
        ),
    ),
    "limit_refused": Wording(
        "limit_not_taken",
        N_("The charger at {subject} refuses its limits."),
        N_("Room is kept for all that it may draw, so the other cars charge more slowly."),
        N_(
            "Switch on smart charging in the charger, switch off its own load management, and run "
            "its test."
        ),
    ),
    "limit_unanswered": Wording(
        "limit_not_taken",
        N_("The charger at {subject} does not answer when it is sent a limit."),
        N_("Room is kept for all that it may draw, so the other cars charge more slowly."),
        N_("Check its network, and restart it."),
    ),
    "fallback_refused": Wording(
        "fallback_refused",
        N_(
            "The charger at {subject} refuses its fallback, the limit that it should keep by "
            "itself."
        ),
        N_("A car that plugs in there is unlimited until fairamp has sent it a limit."),
        N_("Switch on smart charging in the charger, clear its profiles, or update its firmware."),
    ),
    "no_fallback": Wording(
        "no_fallback",
        N_("Connector {subject} has no fallback, because 6 A does not fit for every connector."),
        N_("A car there charges only while fairamp is running and can reach its charger."),
        N_(
            "Check the circuits' fuses and reserves under Settings. Chargers that keep the "
            "right time and take daily profiles can share the room in turns."
        ),
    ),
    "no_fallback_beside_unlimited": Wording(
        "no_fallback",
        N_("Connector {subject} has no fallback, because nothing limits {chargers}."),
        N_("A car there charges only while fairamp is running and can reach its charger."),
        N_(
            "Switch on smart charging in those chargers, or lower the current in their own "
            "settings and max_a to match."
        ),
    ),
    "no_fallback_yet": Wording(
        "no_fallback",
        N_("Connector {subject} has no fallback until a lower one has reached {chargers}."),
        N_("A car there charges only while fairamp is running and can reach its charger."),
        N_("Check that those chargers are connected."),
    ),
    "no_fallback_no_lease": Wording(
        "no_fallback",
        N_("Connector {subject} has no fallback, and its charger takes no other limit."),
        N_("A car there gets no current at all."),
        N_(
            "Check the circuits' fuses and reserves under Settings, or give this charger a "
            "higher priority."
        ),
    ),
    "no_profiles": Wording(
        "fallback_refused",
        N_("The charger at {subject} takes no charging profiles."),
        N_(
            "It is switched on and off in turns. While fairamp is down, a car that charges there "
            "goes on without a limit, and one that waits stays off."
        ),
        N_("Switch on smart charging in the charger, clear its profiles, or update its firmware."),
    ),
    "never_switched_on": Wording(
        "never_switched_on",
        N_(
            "The charger at {subject} takes no limit, and its {amps} A do not fit beside the "
            "reserve and the other chargers' fallbacks."
        ),
        N_("Its car is not started, since that could trip the fuse while fairamp is down."),
        N_("Lower the current in the charger's own settings, and its max_a to match."),
    ),
    "not_restarted": Wording(
        "not_restarted",
        N_("The charger at {subject} does not start when its car's turn comes."),
        N_("The car is not charging. fairamp keeps trying, at growing intervals."),
        N_("Allow remote starts in the charger. Its driver can plug in again and show their card."),
    ),
    "charger_without_meter": Wording(
        "charger_without_meter",
        N_("Charger {subject} has no meter, or reports only zeros while it charges."),
        N_(
            "Its energy is estimated from its limit, and is marked so on bills. That is too much "
            "for a car that takes less, or that uses fewer phases than the charger has."
        ),
        N_("Fit or switch on its meter. If its car uses one phase, give it only that in phases."),
    ),
    "limit_floor": Wording(
        "limit_floor",
        N_("The charger at {subject} cannot hold a car below {amps} A."),
        N_("A car there is never paused. That much is kept for it, and the others share the rest."),
        N_(
            "Look for a minimum current in the charger's own settings. Once that is off, choose "
            "“Learn it again” on its screen, or run “fairamp charger relearn” for it."
        ),
    ),
    "limit_ignored": Wording(
        "limit_ignored",
        N_("The car at {subject} draws more than the limit that its charger accepted."),
        N_(
            "It counts at all that it may draw until it is seen to obey, so the other cars charge "
            "more slowly."
        ),
        N_("Clear the charger's profiles, switch off its own load management, and run its test."),
    ),
    "room_kept": Wording(
        "room_kept",
        N_("Room is kept for {chargers}, where a car may draw in no session that fairamp knows."),
        N_("That leaves no current for the car at {subject}."),
        N_("Have the other car unplugged and plugged in again, or restart its charger."),
    ),
    "room_kept_for_link": Wording(
        "room_kept",
        N_("Room is kept for {chargers}, which fairamp cannot reach or steer at the moment."),
        N_("That leaves no current for the car at {subject}."),
        N_("If this lasts, check the chargers' power and their network."),
    ),
    "phases_not_switched": Wording(
        "phases_not_switched",
        N_("The charger at {subject} was told to offer one phase, and did not."),
        N_("For a day, cars there charge only on all phases."),
        N_("Switch on phase switching in the charger, or remove its switches_phases."),
    ),
    "test_failed": Wording(
        "test_failed",
        N_("The charger at {subject} failed its test of {detail}."),
        N_("The guard counts on these, so a fuse may be overloaded, above all if fairamp stops."),
        N_("Its screen says what was found. Mend that, and test it again."),
    ),
    "charger_removed": Wording(
        "charger_removed",
        N_("Charger {subject}, or a connector of it, has left the site file but may still draw."),
        N_("It is still limited and counted, which leaves less for the other cars."),
        N_(
            "This ends by itself once it is idle. If it has been disconnected for good, run "
            "“fairamp release” for it."
        ),
    ),
    "battery_removed": Wording(
        "battery_removed",
        N_("Battery {subject} has left the site file without confirming that it has stopped."),
        N_("It is still counted, which may leave less for the cars."),
        N_("Nothing needs doing. This ends when its last setpoint has run out."),
    ),
    "released": Wording(
        "released",
        N_("Charger {subject} is released, so nothing limits it."),
        N_("It counts at its maximum, which leaves less for the other cars."),
        N_(
            "Disconnect it, and choose Remove on its screen. To keep it instead, choose “Limit it "
            "again” there, or run “fairamp charger clear-profiles” for it."
        ),
    ),
}
