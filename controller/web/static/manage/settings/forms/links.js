// The garage's links to the outside: notifications, mail, MQTT, its own addresses, and backups.

import { _, page } from "../../gettext.js";
import { disks } from "../../trials/index.js";
import { checks, choice, list, number, secret, table, text, texts, toggle } from "../fields.js";

const ALARMS = Object.entries(page.alarm_titles).sort(([, one], [, other]) => one.localeCompare(other, page.locale));

const LOGIN = [
  text("username", _("User"), _("Only if the server asks for a login.")),
  secret("password", _("Password"), _("Only if the server asks for a login.")),
];

export const NOTIFY = [
  list("notify", _("Who is told of alarms"), _("Without an address here, alarms show only on the dashboard."), {
    add: _("Add an address"),
    fields: [
      text("name", _("Name"), _("Such as “caretaker's phone”. The address itself is never shown again.")),
      secret("url", _("Address"), _("An e-mail address, if the mail server is set up. Or an Apprise URL, for ntfy, Telegram or many other services."), { example: "ntfys://ntfy.sh/my-garage" }),
      choice("language", _("Language"), _("Of the messages to this address."), { options: Object.entries(page.languages), none: _("The garage's language") }),
      checks("alarms", _("Alarms to send"), "", { options: [["all", _("All")], ...ALARMS], long: true, rare: true }),
    ],
  }),
  number("notify_after_s", _("Wait before telling"), _("An alarm that closes sooner is not sent."), { unit: "s" }),
];

export const WATCHDOG = table("watchdog", _("An outside service watches fairamp"), _("It raises the alarm when fairamp's requests stop, as after a power cut."), {
  title: _("Watchdog"),
  fields: [
    secret("url", "URL", _("The address that the service gave you."), { example: "https://" }),
    number("interval_s", _("Request it every"), _("Let the service wait for at least three requests."), { unit: "s" }),
  ],
});

export const MAIL = table("mail", _("Send e-mail to residents"), _("For their statements and messages."), {
  fields: [
    text("host", _("Mail server"), _("The SMTP server's name, from your mail provider."), { example: "smtp.example.org" }),
    text("sender", _("Sender's address"), _("Most servers accept only the login's own.")),
    choice("security", _("Encryption"), _("As your mail provider gives it."), { options: [["starttls", "STARTTLS"], ["tls", "TLS"], ["none", _("No encryption")]] }),
    number("port", _("Port"), _("If empty, 587 for STARTTLS, 465 for TLS, and otherwise 25.")),
    ...LOGIN,
    text("sender_name", _("Sender's name"), _("If empty, the garage's name.")),
    text("reply_to", _("Replies go to"), _("If empty, to the sender.")),
    toggle("statements", _("Send statements when a month is closed"), _("Otherwise they go only when the staff send them.")),
  ],
});

export const PUSH = [
  toggle("enabled", _("Residents may get messages on their phones"), _("Browsers offer this only to a page that is served over HTTPS.")),
];

export const MQTT = table("mqtt", _("Use an MQTT broker"), _("For meters and batteries that speak MQTT, and for home automation."), {
  fields: [
    text("host", _("Broker"), _("Its name or IP address.")),
    number("port", _("Port"), _("With TLS, brokers mostly use 8883.")),
    ...LOGIN,
    table("tls", _("Encrypt with TLS"), _("The broker's certificate must come from an authority that this machine trusts."), { fields: [] }),
  ],
});

export const INTEGRATIONS = [
  toggle("home_assistant", _("Announce the garage to Home Assistant"), _("It needs the broker that Home Assistant uses.")),
  secret("metrics_token", _("Token for Prometheus"), _("It opens /metrics and nothing else. Use 16 characters or more.")),
  text("discovery_prefix", _("Home Assistant's discovery prefix"), _("Turn the announcement off before you change it."), { rare: true }),
];

const listening = (help) =>
  choice("host", _("Who can connect"), help, { options: [["0.0.0.0", _("The whole network")], ["127.0.0.1", _("Only this machine")]] });

export const PAGES = [
  text("public_url", _("The pages' address"), _("Residents' links begin with it. If it is HTTPS, signing in works only at this address."), { example: "https://garage.example", wide: true }),
  { ...listening(_("With only this machine, the pages need a proxy or a tunnel on it.")), rare: true },
  number("port", _("Port"), _("Of the pages and the API."), { rare: true }),
  texts("proxies", _("Trusted proxies"), _("The addresses of reverse proxies, with commas between them."), { rare: true }),
  secret("admin_token", _("Admin token"), _("It opens the API and the commands. Use 20 random characters or more. Whoever signed in with the old one is signed out."), { rare: true }),
];

export const OCPP = [
  listening(_("Real chargers need the whole network.")),
  number("port", _("Port"), _("Chargers connect to ws://ADDRESS:PORT/ID.")),
  number("lease_s", _("A limit lasts for"), _("If fairamp does not renew it in this time, the charger returns to its safe fallback."), { unit: "s", rare: true }),
  number("meter_interval_s", _("Chargers report every"), _("How often they are asked to send their readings."), { unit: "s", rare: true }),
  toggle("require_password", _("Every charger needs a password"), _("Otherwise, anyone on the network can pose as a charger that has none."), { rare: true }),
  toggle("local_tags", _("Give chargers the residents' cards"), _("A session can then start while fairamp is down."), { rare: true }),
];

export const BACKUPS = [
  text("backup_dir", _("Folder for backups"), _("Best on another disk. If empty, they stay beside the ledger, and are lost with its disk."), { wide: true, offers: disks }),
  number("backups_kept", _("Daily backups kept"), _("With 0, none is made.")),
  number("monthly_backups_kept", _("Monthly backups kept"), _("The last backup of each of these months is kept as well.")),
];
