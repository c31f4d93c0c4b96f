// Reads the numbers that people type, in the page's language. Every form uses this, because a
// browser's own number field follows the browser's language and drops the marks that it does not know.

const language = document.documentElement.lang;
export const DECIMAL = new Intl.NumberFormat(language).formatToParts(0.5).find(({ type }) => type === "decimal").value;
const OTHER = DECIMAL === "," ? "." : ",";
const NATIVE = new RegExp(`^-?(\\d*|[1-9]\\d{0,2}([${OTHER}\\s'’]\\d{3})+)([${DECIMAL}]\\d+)?$`);
// A phone may offer only the other mark. It is taken as decimal where it cannot mark thousands.
const FOREIGN = new RegExp(`^-?(0?[${OTHER}]\\d+|\\d+[${OTHER}]\\d{1,2})$`);
// In Spanish, 17.321 may be a contract's kW or an invoice's kWh, so it is not read at all.
const AMBIGUOUS = new RegExp(`^-?[1-9]\\d{0,2}[${OTHER}]\\d{3}$`);

export const NUMBER_INPUT = "input[inputmode=decimal]";

/** As a field holds it. */
export const writeNumber = new Intl.NumberFormat(language, { useGrouping: false, maximumFractionDigits: 10 }).format;

const plain = (typed) => typed.trim().replace("−", "-");

/** For text that may be either a decimal or thousands: how to write each, as {decimal, whole}. */
export function twoReadings(typed) {
  const text = plain(typed);
  return AMBIGUOUS.test(text) ? { decimal: writeNumber(text.replace(OTHER, ".")), whole: text.replace(OTHER, "") } : null;
}

/** NaN for text that has no single reading. */
export function readNumber(typed) {
  const text = plain(typed);
  if (FOREIGN.test(text)) return Number(text.replace(OTHER, "."));
  if (!NATIVE.test(text) || AMBIGUOUS.test(text) || !/\d/.test(text)) return NaN;
  return Number(text.split(DECIMAL).map((part) => part.replace(/[^-\d]/g, "")).join("."));
}

/** The field's number, or null if it is empty. Throws an Error that says what is wrong with it. */
export function numberIn(input) {
  if (!input.value.trim()) return null;
  const number = readNumber(input.value);
  const { least = -Infinity, most = Infinity } = input.dataset;
  const readings = twoReadings(input.value);
  const fault = readings ? "ambiguous" : Number.isNaN(number) ? "unread" : number < least ? "least" : number > most ? "most" : null;
  if (!fault) return number;
  input.focus();
  const values = {
    field: input.labels[0].firstChild.textContent.trim(),
    example: writeNumber(1234.5),
    ge: writeNumber(least),
    le: writeNumber(most),
    ...readings,
  };
  const sentence = document.querySelector(`meta[name="number-${fault}"]`).content;
  throw new Error(sentence.replace(/\{(\w+)\}/g, (_, name) => values[name]));
}
