// Numbers and times, in the page's language and the garage's time zone.

import { page } from "./gettext.js";

const { locale } = page;

function numbers(places, options) {
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  return new Intl.NumberFormat(locale, { ...digits, signDisplay: "negative", ...options }).format;
}

const plain = [0, 1, 2, 3].map((places) => numbers(places));
const currency = { style: "currency", currency: page.currency };
export const number = (value, places = 0) => plain[places](value);
export const money = numbers(2, currency);
export const signedMoney = numbers(2, { ...currency, signDisplay: "exceptZero" });
export const price = numbers(3, currency);
export const exact = numbers(0, { maximumFractionDigits: 6 });
export const exactPrice = numbers(2, { ...currency, maximumFractionDigits: 6 });
export const percent = numbers(0, { style: "percent" });
export const kw = (value) => `${number(value, Math.abs(value) < 100 ? 1 : 0)}\u00a0kW`;
export const kwh = (value, places = 1) => `${number(value, places)}\u00a0kWh`;
/** Three decimals can be read as thousands, except after a nought. */
export const billedEnergy = (value) => number(value, value && Math.abs(value) < 1 ? 3 : 2);
export const billedKwh = (value) => `${billedEnergy(value)}\u00a0kWh`;
export const amps = (value) => `${number(value)}\u00a0A`;
export const estimate = (figure, isEstimate) => (isEstimate ? `≈\u00a0${figure}` : figure);

const collator = new Intl.Collator(locale, { numeric: true });
/** Flat 2 comes before flat 10. */
export const byId = (list) => [...list].sort((one, other) => collator.compare(one.id, other.id));

function times(options) {
  const format = new Intl.DateTimeFormat(locale, { timeZone: page.zone, hourCycle: "h23", ...options });
  return (when) => format.format(new Date(when));
}

const CLOCK = { hour: "2-digit", minute: "2-digit" };
const DAY = { day: "numeric", month: "short", year: "numeric" };
export const clock = times(CLOCK);
export const weekday = times({ weekday: "short" });
export const weekTime = times({ weekday: "short", ...CLOCK });
export const day = times(DAY);
/** Of "2026-01-15", which is the same day in every zone. */
export const date = times({ ...DAY, timeZone: "UTC" });
export const moment = times({ ...DAY, ...CLOCK });

// The API gives the instant at which something ends. People think of its last day.
export const isMidnight = (time) => time.slice(11, 19) === "00:00:00";
export const shownEnd = (until) => (isMidnight(until) ? day(Date.parse(until) - 1) : moment(until));

const digits = new Intl.DateTimeFormat("en-GB", { timeZone: page.zone, hourCycle: "h23", ...CLOCK });
export const hourAndMinute = (when) => digits.format(new Date(when)).split(":").map(Number);

export const capital = (text) => text.replace(/^./, (first) => first.toUpperCase());

/** Of "2026-01". */
const months = (options) => {
  const format = times({ ...options, timeZone: "UTC" });
  return (month) => capital(format(`${month}-01`));
};
export const monthName = months({ month: "long", year: "numeric" });
export const shortMonth = months({ month: "short" });
