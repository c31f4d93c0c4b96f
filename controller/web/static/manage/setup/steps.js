// The guide's steps. Each has a `title`, an `intro`, its `content()`, and `facts(known)`: whether
// it `isSet` and what the last page says of it. Facts come from the site as it is, never from the
// buttons that were pressed. A step that cannot tell leaves `isSet` out. `unfinished()` says what
// was begun in a step, and would be left undone by going on.

import { h } from "../dom.js";
import { amps, price } from "../formats.js";
import { _, ngettext } from "../gettext.js";
import { LEAST_CAR_A, standstills, unproven } from "../meter-trust.js";
import { section } from "../settings/sections.js";
import { isTable, leaves } from "../settings/values.js";
import { backupsPanel, checkPanel } from "../trials/index.js";
import { tickedCount } from "./adoption.js";
import { chargersStep } from "./chargers.js";
import { residentsStep, spacesOf } from "./residents.js";

const listed = (some) => some.map(({ id }) => id).join(", ");

/** `source` is a forecast service or a market. A market's feed may add its area to its name. */
const feedTrouble = ({ alarms }, source) =>
  alarms.filter(({ kind, subject }) => kind === "feed_stale" && subject.split(" ")[0] === source).map(({ summary }) => summary);

const moving = () =>
  h("details.moving", h("summary", _("Moving from another computer? Restore its backup")), backupsPanel());

export const STEPS = {
  supply: {
    title: _("Supply and fuses"),
    intro: _("Add a circuit for each fuse between the main one and the chargers, such as one for each level. fairamp keeps every one of them from tripping."),
    content: () => [moving(), section("circuits", "supply")],
    facts({ site }) {
      const main = site.circuit.find(({ parent }) => !parent);
      const count = site.circuit.length - 1;
      const roomA = main.limit_a - Math.min(...leaves(main.reserve_a ?? 0).map(([, each]) => each));
      return {
        says: !count ? _("A main fuse of {limit}.", { limit: amps(main.limit_a) })
          : ngettext("A main fuse of {limit}, and {n} circuit below it.", "A main fuse of {limit}, and {n} circuits below it.", count, { limit: amps(main.limit_a) }),
        warns: roomA < LEAST_CAR_A && _("The main fuse's reserve leaves no room for a car, so none charges without a reading from its meter. Lower the reserve if you can."),
      };
    },
  },
  meter: {
    title: _("Meter"),
    intro: _("With a meter on the main fuse, cars get all that the building leaves at each moment. Compare its reading here with the meter's own display."),
    content: () => section("meters"),
    facts({ site, garage }) {
      const metered = site.circuit.filter(({ meter }) => meter);
      const silent = metered.filter(({ id }) => !garage.circuits.find((each) => each.id === id)?.unproven_phases);
      return {
        isSet: metered.length > 0,
        says: metered.length ? _("With a meter: {circuits}.", { circuits: listed(metered) }) : _("There is no meter, so cars get only what the reserves leave."),
        warns: [silent.length > 0 && _("No reading counts right now for {circuits}.", { circuits: listed(silent) }), ...standstills(garage)],
        notes: garage.circuits.map(unproven),
      };
    },
  },
  tariff: {
    title: _("Tariff"),
    intro: _("Copy these from the electricity bill. Cars charge when it is cheapest, and residents pay these prices."),
    content: () => section("tariff"),
    facts({ site: { prices }, garage }) {
      const byPeriod = isTable(prices?.import_price) && Object.entries(prices.import_price).map(([name, each]) => `${name} ${price(each)}`);
      return {
        isSet: Boolean(prices),
        says: garage.import_price == null ? _("No price is known for this moment.") : _("A kWh costs {price} right now.", { price: price(garage.import_price) }),
        warns: prices ? feedTrouble(garage, prices.source) : _("Until a tariff is entered, cars do not wait for cheap hours, and their energy has no price to be billed at."),
        notes: byPeriod && _("The prices that you entered: {prices}.", { prices: byPeriod.join(" · ") }),
      };
    },
  },
  pv: {
    title: _("Solar panels"),
    intro: _("With a forecast, cars charge from the roof when that is cheaper. Skip this if the building has no panels."),
    content: () => section("pv"),
    facts: ({ site: { pv }, garage }) => ({
      isSet: Boolean(pv),
      says: !pv ? _("No solar panels are set.") : pv.source ? _("The panels have a forecast service.") : _("The panels have no forecast service."),
      warns: feedTrouble(garage, pv?.source),
    }),
  },
  chargers: {
    title: _("Chargers"),
    intro: _("Point each charger at fairamp. It appears below as soon as it dials in, and you then say how it is wired."),
    content: chargersStep,
    unfinished: () => tickedCount() > 0 && ngettext("{n} charger is ticked, but not adopted yet.", "{n} chargers are ticked, but not adopted yet.", tickedCount()),
    facts({ site, garage: { chargers } }) {
      const open = (site.charger ?? []).filter(({ password, security_profile: profile }) => !password && profile !== 3);
      const away = chargers.filter(({ online }) => !online);
      return {
        isSet: chargers.length > 0,
        says: ngettext("{n} charger is adopted.", "{n} chargers are adopted.", chargers.length),
        warns: away.length > 0 && _("Not connected: {chargers}.", { chargers: listed(away) }),
        notes: open.length > 0 && _("With no password: {chargers}.", { chargers: listed(open) }),
      };
    },
  },
  residents: {
    title: _("Residents"),
    intro: _("Only residents can charge, and each pays for their own sessions. Bring in the list of flats that the manager already has."),
    content: residentsStep,
    facts({ people }) {
      const [cards, spaces] = [people.filter(({ tags }) => tags.length).length, people.filter((each) => spacesOf(each).length).length];
      return {
        isSet: people.length > 0,
        says: _("Residents: {n}. With a card: {cards}. With a charger in their own space: {spaces}.", { n: people.length, cards, spaces }),
      };
    },
  },
  check: {
    title: _("Check and backups"),
    intro: _("Read what fairamp makes of this garage. Then choose where its backups go, and who hears of an alarm."),
    content: () => [checkPanel(), section("backups", "notifications")],
    facts({ site, garage, check }) {
      const { backup_dir: folder, backups_kept: kept } = site.ledger ?? {};
      return {
        says: folder && kept !== 0 && _("Backups go to {folder}.", { folder }),
        warns: [
          standstills(garage).length > 0 && _("The check finds that cars cannot charge now. Open this step, and read why."),
          check?.safe === false && _("The check finds that a fuse could trip. Open this step, and read why."),
          kept === 0 ? _("No backups are made.") : !folder && _("Backups stay beside the ledger, so they would be lost with its disk."),
          !site.monitoring?.notify?.some(({ resident }) => !resident) && _("Nobody is told of alarms."),
        ],
      };
    },
  },
};
