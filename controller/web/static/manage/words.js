// Texts, numbers and times, in the page's language and the garage's time zone.

export const page = JSON.parse(document.getElementById("app").dataset.page);
const locale = { en: "en-GB", es: "es-ES" }[document.documentElement.lang];

/** The text at a dotted key, or undefined. One with `one` and `other` goes by `values.n`. */
export function t(key, values = {}) {
  let text = key.split(".").reduce((table, name) => table?.[name], page.texts);
  if (text?.other) text = values.n === 1 ? text.one : text.other;
  return text?.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

function numbers(places, options) {
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  return new Intl.NumberFormat(locale, { ...digits, signDisplay: "negative", ...options }).format;
}

const plain = [0, 1, 2, 3].map((places) => numbers(places));
const currency = { style: "currency", currency: page.currency };
export const number = (value, places = 0) => plain[places](value);
export const money = numbers(2, currency);
export const price = numbers(3, currency);
export const exact = numbers(0, { maximumFractionDigits: 6 });
export const exactPrice = numbers(2, { ...currency, maximumFractionDigits: 6 });
export const percent = numbers(0, { style: "percent" });
export const kw = (value) => `${number(value, Math.abs(value) < 100 ? 1 : 0)}\u00a0kW`;
export const kwh = (value, places = 1) => `${number(value, places)}\u00a0kWh`;
export const amps = (value) => `${number(value)}\u00a0A`;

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
export const moment = times({ ...DAY, ...CLOCK });

const capital = (text) => text.replace(/^./, (first) => first.toUpperCase());

/** Of "2026-01". */
const months = (options) => {
  const format = times({ ...options, timeZone: "UTC" });
  return (month) => capital(format(`${month}-01`));
};
export const monthName = months({ month: "long", year: "numeric" });
export const shortMonth = months({ month: "short" });

const PHRASES = Object.entries(page.texts.phrases ?? {}).map(([english, own]) => {
  const literal = english.replace(/[.*+?^$()|[\]\\]/g, "\\$&");
  return [new RegExp(`^${literal.replace(/\{(\w+)\}/g, "(?<$1>.+)")}$`), own];
});

/** A name stays as it is, even if it reads like a phrase or a number. */
const part = (name, text) =>
  ["circuit", "source", "name"].includes(name) ? text : /^-?\d+\.\d+$/.test(text) ? exact(text) : phrase(text);

/** What the daemon says in English, in the page's language if the texts know the phrase. */
export function phrase(english) {
  for (const [pattern, own] of PHRASES) {
    const found = pattern.exec(english);
    if (found) return own.replace(/\{(\w+)\}/g, (_, name) => part(name, found.groups[name]));
  }
  return english;
}

export const sentence = (english) => capital(phrase(english));
