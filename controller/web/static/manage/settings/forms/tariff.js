// The tariff of the grid connection.

import { capital } from "../../formats.js";
import { _, page } from "../../gettext.js";
import { setValue, tableOr, valueAt } from "../draft.js";
import { byPeriod, checks, choice, list, number, percents, putAside, secret, signed, takeBack, text, texts, toggle } from "../fields.js";
import { sourceOptions } from "../schema.js";
import { isTable } from "../values.js";

const SPANISH_PERIODS = { "2.0TD": ["P1", "P2", "P3"], "3.0TD": ["P1", "P2", "P3", "P4", "P5", "P6"] };
export const PER_KWH = `${page.currency}/kWh`;

const PRICE_SOURCES = {
  fixed: _("Prices from the contract"),
  esios: _("PVPC, from ESIOS"),
  redata: _("PVPC, from REData"),
  omie: _("Spot price, from OMIE"),
  entsoe: _("Spot price, from ENTSO-E"),
  series: _("A file or MQTT"),
};

export function pricePeriods() {
  const { tariff, period = [] } = tableOr(["prices"]);
  return SPANISH_PERIODS[tariff] ?? [...new Set(period.map(({ name }) => name).filter(Boolean))];
}

/** 2.0TD has two periods of power, and bills call the second P2 or P3. */
export function powerPeriods(given) {
  if (valueAt(["prices", "tariff"]) !== "2.0TD") return pricePeriods();
  return ["P1", given?.P3 === undefined ? "P2" : "P3"];
}

const tariffOf = (prices) => prices.tariff ?? ("period" in prices ? "own" : undefined);
/** By table of prices: the figures that were entered under each tariff that has been tried. */
const tried = new WeakMap();

/** Drops the figures of periods that are gone. With no periods left, the lowest power is the safe one. */
function fitToPeriods(prices, before) {
  const earlier = tried.get(prices) ?? {};
  tried.set(prices, earlier);
  const fit = (key, periods, single) => {
    earlier[[before, key]] = valueAt(key);
    const figures = earlier[[tariffOf(prices), key]] ?? valueAt(key);
    if (!isTable(figures)) return setValue(key, figures);
    const kept = Object.entries(figures).filter(([name]) => periods.includes(name));
    setValue(key, kept.length ? Object.fromEntries(kept) : single?.(Object.values(figures)));
  };
  for (const name of ["import_price", "tolls", "export_price"]) fit(["prices", name], pricePeriods());
  fit(["site", "contracted_kw"], powerPeriods(earlier[[prices.tariff, "site", "contracted_kw"]]), (figures) => figures.sort((one, other) => one - other)[0]);
}

const named = (options, date) => capital(new Intl.DateTimeFormat(page.locale, { ...options, timeZone: "UTC" }).format(date));
// 2024 began on a Monday.
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].map((day, n) => [day, named({ weekday: "short" }, Date.UTC(2024, 0, n + 1))]);
const MONTHS = [...Array(12).keys()].map((n) => [n + 1, named({ month: "short" }, Date.UTC(2024, n))]);

const PERIODS = list("period", _("Your periods"), _("A time belongs to the first period that holds it. Give the last one only a name, and it takes all the rest."), {
  when: (prices) => "period" in prices,
  add: _("Add a period"),
  fields: [
    text("name", _("Name"), _("Such as day or night. Several periods may share a name, and so a price.")),
    texts("hours", _("Hours"), _("Such as 8-14, 17:30-22.")),
    checks("days", _("Days"), "", { options: [...DAYS, ["holiday", _("Holidays")]] }),
    checks("months", _("Months"), "", { options: MONTHS, rare: true }),
  ],
});

const from = (...sources) => (prices) => sources.includes(prices.source ?? "fixed");
const isMarket = (prices) => !from("fixed")(prices);
const isSpanish = (prices) => prices.tariff !== undefined || from("esios", "redata")(prices);
const perPeriod = (name, label, help, more) => byPeriod(name, label, help, { unit: PER_KWH, periods: pricePeriods, ...more });

export const PRICES = [
  choice("source", _("Prices come from"), _("Market prices are fetched each day, so they need the internet."), { options: () => sourceOptions("prices", PRICE_SOURCES) }),
  choice("tariff", _("Periods"), _("The hours in which prices or contracted powers differ."), {
    none: _("The same all day"),
    options: [["2.0TD", _("Spain's 2.0TD, up to 15 kW")], ["3.0TD", _("Spain's 3.0TD, above 15 kW")], ["own", _("Time of use, with your own periods")]],
    get: tariffOf,
    set(prices, value) {
      const before = tariffOf(prices);
      putAside(prices, PERIODS);
      if (value === "own") prices.period = takeBack(prices, PERIODS) ?? [{ name: _("day"), hours: ["8-22"] }, { name: _("night") }];
      prices.tariff = value === "own" ? undefined : value;
      fitToPeriods(prices, before);
    },
  }),
  secret("token", _("Token"), _("The service's key. ENTSO-E needs one. With one, ESIOS also gives the export price."), { when: (prices) => !from("fixed", "series", "omie", "redata")(prices) }),
  text("area", _("Bidding zone"), _("Such as ES, NL or NO1."), { when: from("entsoe") }),
  choice("area", _("Region"), _("Its prices and hours apply."), {
    when: (prices) => !from("entsoe")(prices) && (isSpanish(prices) || from("omie")(prices)),
    none: _("Mainland Spain"),
    options: (prices) => [["baleares", _("Balearic Islands")], ["canarias", _("Canary Islands")], ["ceuta", "Ceuta"], ["melilla", "Melilla"],
      ...(isSpanish(prices) ? [] : [["portugal", "Portugal"]])],
  }),
  PERIODS,
  perPeriod("import_price", _("Price of energy"), _("As in the contract. If it includes the tolls and taxes, leave those empty."), { when: from("fixed") }),
  signed("margin", _("Supplier's margin"), _("What the supplier adds to the market's price."), { unit: PER_KWH, when: isMarket }),
  perPeriod("tolls", _("Tolls and charges"), _("The network's charge, which is added to the price. PVPC includes it already.")),
  percents("taxes", _("Taxes"), _("Each is levied on the sum with those before it. Put semicolons between them, as in 5; 21.")),
  perPeriod("export_price", _("Price of exported energy"), _("If empty, exports earn the market's export price, or else nothing."), { single: true }),
  signed("export_margin", _("Margin on exports"), _("In place of a fixed price: exports earn the spot price less this."), { unit: PER_KWH, when: isMarket }),
  perPeriod("import_price", _("Price while the market gives none"), _("It serves only until the first prices arrive."), { when: isMarket, single: true, rare: true }),
  text("url", _("Another address for the service"), _("Only for a mirror, or a copy that you run yourself."), { when: (prices) => !from("fixed", "series")(prices), rare: true }),
  percents("export_taxes", _("Taxes on exports"), _("They are added to what exports earn."), { rare: true }),
  texts("holidays", _("Holidays"), _("Month and day, such as 12-25, or easter+1, with commas between them. Spain's tariffs bring their own."), { rare: true }),
  toggle("surplus_cap", _("A month's exports earn at most what its imports cost"), _("As under Spain's simplified compensation. Turn it off if the supplier carries credit over."), { assumed: isSpanish, rare: true }),
  list("peak", _("Charges on the month's peak"), _("Also called capacity or demand charges. Plans then keep the peak low."), {
    add: _("Add a peak charge"),
    rare: true,
    fields: [
      choice("interval_minutes", _("Averaged over"), _("The time over which the import is averaged."), { options: [[15, _("A quarter-hour")], [60, _("An hour")]] }),
      number("price_per_kw", _("Price for the month"), _("For each kW of the peak."), { unit: `${page.currency}/kW` }),
      number("count", _("Peaks that count"), _("How many of the month's highest are averaged.")),
      number("min_kw", _("Least peak billed"), _("A lower peak saves nothing."), { unit: "kW" }),
    ],
  }),
];
