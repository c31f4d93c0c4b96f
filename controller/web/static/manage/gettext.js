// Looks English up in the catalogue that came with the page, and fills in its {placeholders}.

export const page = JSON.parse(document.getElementById("app").dataset.page);
const { messages, plural_forms: pluralForms } = page.catalogue;

export const fill = (text, values = {}) => text.replace(/\{(\w+)\}/g, (_, name) => values[name]);

export const _ = (message, values) => fill(messages[message]?.[0] ?? message, values);

export const pgettext = (context, message, values) => fill(messages[`${context}\x04${message}`]?.[0] ?? message, values);

/** The count is the value {n}. */
export function ngettext(singular, plural, n, values) {
  const form = pluralForms[n < pluralForms.length ? n : 100 + (n % 100)];
  return fill(messages[singular]?.[form] ?? (n === 1 ? singular : plural), { n, ...values });
}
