"""What the alarms about prices, files and fairamp itself say."""

from controller.model.alarms.wording import Wording
from controller.texts import N_

WORDINGS = {
    "series_file": Wording(
        "series_file",
        N_("The file {subject} cannot be used."),
        N_("Cars are planned on its last good content, if there was any."),
        N_("Correct the file. fairamp reads it again by itself."),
    ),
    "prices_ended": Wording(
        "prices_ended",
        N_("The known prices have run out."),
        N_("Cars are planned on a guess from the last known day, which may cost more."),
        N_("Add prices to the series file, or check the price feed."),
    ),
    "feed_stale": Wording(
        "feed_stale",
        N_("The data from {subject} is out of date."),
        N_("Cars are planned on other data or on an estimate, which may cost more."),
        N_("Check that source's key and address, and the internet connection."),
    ),
    "planner_failed": Wording(
        "planner_failed",
        N_("The planner could not make a plan."),
        N_("Cars go on charging, by the last plan or by urgency, which may cost more."),
        N_(
            "fairamp tries again by itself. If this lasts, check the machine's free memory and "
            "report it with a support bundle."
        ),
    ),
    "learning_failed": Wording(
        "planner_failed",
        N_("fairamp could not learn from past sessions."),
        N_("Cars with no declared need may charge at once, which may cost more."),
        N_("Report it with a support bundle."),
    ),
    "site_file": Wording(
        "site_file",
        N_("The site file has a mistake, so it was not reloaded."),
        N_("Cars charge as before, by the last good site file."),
        N_(
            "Correct the file and reload it. Do not restart fairamp before that, since it would "
            "not start."
        ),
    ),
    "restart_needed": Wording(
        "restart_needed",
        N_("The site file changes {detail}, which fairamp reads only when it starts."),
        N_("Cars charge as before, with the old values."),
        N_("Restart fairamp. Cars go on charging meanwhile."),
    ),
    "ledger": Wording(
        "ledger",
        N_("The ledger cannot be written."),
        N_("Cars go on charging, and their sessions are kept in memory until it can."),
        N_(
            "Free some space or check the disk. Do not restart fairamp until this alarm has closed."
        ),
    ),
    "ledger_recovered": Wording(
        "ledger_recovered",
        N_("The ledger was lost or damaged, and fairamp has recovered it."),
        N_("Cars go on charging, and every session and bill that was recorded is back."),
        N_(
            "Check the disk, and replace it if this happens again. This alarm closes after a week, "
            "or when you delete ledger_recovered.txt in the state directory."
        ),
    ),
    "ledger_incomplete": Wording(
        "ledger_incomplete",
        N_("The ledger was lost or damaged, and fairamp could not recover all of it."),
        N_("Cars go on charging, but sessions, bills and changes of residents may be missing."),
        N_(
            "If there is a later backup or record, restore it before you close a month. This alarm "
            "closes after a week, or when you delete ledger_incomplete.txt in the state directory."
        ),
    ),
    "ledger_record": Wording(
        "ledger_record",
        N_("The record of the ledger's changes cannot be written."),
        N_("Charging is not affected, but a lost ledger could not be recovered in full."),
        N_(
            "Check that the record's disk is mounted, can be written and has room. The record then "
            "catches up by itself."
        ),
    ),
    "ledger_other_record": Wording(
        "ledger_other_record",
        N_("The record's folder has a record that holds something which this ledger lacks."),
        N_("Charging is not affected, but sessions and bills may be missing."),
        N_(
            "To bring them back, stop fairamp and restore that file as you would a backup. If they "
            "are not wanted, delete it and the log beside it."
        ),
    ),
    "backup": Wording(
        "backup",
        N_("The ledger could not be backed up."),
        N_("Charging is not affected, but a broken disk would lose the recent sessions."),
        N_("Check that the folder for backups can be written and has room."),
    ),
    "billing": Wording(
        "billing",
        N_("A month that is due could not be closed."),
        N_("Charging is not affected. That month's statements stay provisional."),
        N_("Open that month's bill, and correct what its notes name."),
    ),
    "unassigned_energy": Wording(
        "unassigned_energy",
        N_("A month that closes by itself has energy that is nobody's."),
        N_("The community pays for it, and no resident is billed."),
        N_("Under Bills, give each of those sessions to a resident. This works after closing too."),
    ),
    "mail": Wording(
        "mail",
        N_("Not every statement of {subject} is known to have gone by e-mail."),
        N_("Charging is not affected, but some residents may not know what they owe."),
        N_(
            "Open that month on Bills. fairamp tries those that are waiting again by itself. For "
            "the others, correct the address or the mail server's settings, and send them again."
        ),
    ),
    "clock": Wording(
        "clock",
        N_("The system's date is in doubt, so fairamp counts on from the last time known."),
        N_("Cars may charge at the wrong hours and be ready late. No month is closed meanwhile."),
        N_(
            "If the date is wrong, set it or check the time service. If it is right, fairamp "
            "believes it once a time service or a charger's own clock has agreed for 10 minutes, "
            "or when you confirm it on the overview or with “fairamp clock --confirm”."
        ),
    ),
    "address": Wording(
        "address",
        N_("A port of {subject} in the site file cannot be opened yet."),
        N_(
            "Chargers or pages that use it cannot reach fairamp. Cars at such chargers get only "
            "their fallback."
        ),
        N_(
            "Check that this computer has that address, and that any certificate can be read. "
            "fairamp tries again by itself."
        ),
    ),
    "mqtt": Wording(
        "mqtt",
        N_("The link to the MQTT broker at {subject} does not work."),
        N_("Cars go on charging, but meters, prices and commands that come by MQTT are not heard."),
        N_("Check that the broker runs, and its address, user and password under Settings."),
    ),
    "notify": Wording(
        "notify",
        N_("A notification to {subject} could not be sent."),
        N_("Charging is not affected, but that recipient is not told of alarms."),
        N_(
            "Check that address under Settings, and the internet connection. fairamp tries again "
            "by itself."
        ),
    ),
    "messages": Wording(
        "messages",
        N_("Messages to residents through {subject} keep failing."),
        N_("Charging is not affected, but those residents are not asked or warned."),
        N_(
            "Check the internet connection, the date, and Settings, E-mail and messages. "
            "fairamp tries again while a message still matters."
        ),
    ),
    "watchdog": Wording(
        "watchdog",
        N_("The pings to the outside watchdog fail."),
        N_("Charging is not affected, but the watchdog may report fairamp as down."),
        N_("Check the watchdog's address under Settings, and the internet connection."),
    ),
}
