// The language, and its words from the catalogues. No script holds a word of its own.
import { html } from "./dom.js";
import { recall, remember } from "./storage.js";

const LANGUAGE_ITEM = "emoedge-language";
const PLACEHOLDER = /\{(\w+)(?::(date|\.\d[f%]))?\}/g;
const ATTRIBUTES = ["aria-label", "placeholder", "alt"];

const LANGUAGES = document.documentElement.dataset.languages?.split(" ") ?? ["en"];
const languageOf = (/** @type {string} */ tag) => tag.toLowerCase().split("-")[0] ?? "";
export const language =
  [recall(LANGUAGE_ITEM), ...navigator.languages]
    .map(languageOf)
    .find((one) => LANGUAGES.includes(one)) ?? "en";
/** The language with the browser's region, which decides between 14:00 and 2:00 PM. */
export const locale = navigator.languages.find((tag) => languageOf(tag) === language) ?? language;

const plurals = new Intl.PluralRules(language);
/** @type {Map<string, string | Record<string, string>>} */
let catalogue = new Map();

/** Fetches the catalogue, and fills in each `data-t` and `data-t-ATTRIBUTE` of the markup. */
export async function loadWords() {
  const response = await fetch(`static/words/${language}.json`);
  catalogue = new Map(Object.entries(await response.json()));
  document.documentElement.lang = language;
  for (const name of ["", ...ATTRIBUTES]) {
    const marker = name ? `data-t-${name}` : "data-t";
    for (const node of document.querySelectorAll(`[${marker}]`)) {
      const text = translate(`ui.${node.getAttribute(marker)}`, {});
      if (name) node.setAttribute(name, text);
      else node.append(text);
    }
  }
}

/** The options of a choice of language, each in its own words. */
export const languageOptions = () =>
  LANGUAGES.map((tag) =>
    html(
      "option",
      { value: tag, lang: tag },
      new Intl.DisplayNames(tag, { type: "language" }).of(tag),
    ),
  );

/** @param {string} wanted */
export function switchLanguage(wanted) {
  remember(LANGUAGE_ITEM, wanted);
  location.reload();
}

/**
 * The page's own words.
 * @param {Word} key
 * @param {Record<string, unknown>} params
 */
export const t = (key, params = {}) => translate(`ui.${key}`, params);

/**
 * The words for a value that the appliance sent, or null if this version has none.
 * @param {string} key
 * @param {Record<string, unknown>} params
 */
export const tIfKnown = (key, params = {}) =>
  catalogue.has(`ui.${key}`) ? translate(`ui.${key}`, params) : null;

export const hasWords = (/** @type {string} */ code) => catalogue.has(code);

/** A message of the appliance as a whole sentence. */
export function say(/** @type {Message} */ message) {
  const text = translate(message.code, message.params, true);
  return /[.!?。！？…]$/.test(text) ? text : t("sentence", { text });
}

/** A message of the appliance as part of a sentence. */
export const phrase = (/** @type {Message} */ { code, params }) => translate(code, params);

/**
 * A message, or the English that an older version stored or sent in its place.
 * @param {Message | null | undefined} message
 * @param {string | null | undefined} english
 */
export const sayOr = (message, english) => (message ? say(message) : (english ?? ""));

export const capital = (/** @type {string} */ text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Short facts on one line. Empty ones are left out. */
export const facts = (/** @type {unknown[]} */ ...parts) => parts.filter(Boolean).join(" · ");

export const listOf = (/** @type {string[]} */ items, /** @type {boolean} */ either = false) =>
  new Intl.ListFormat(locale, { type: either ? "disjunction" : "conjunction" }).format(items);

export const number = (/** @type {number} */ value, digits = 0, style = "decimal") =>
  value.toLocaleString(locale, {
    style: style === "percent" ? "percent" : "decimal",
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });

export const longDate = (/** @type {string} */ date) =>
  new Date(date.slice(0, 10)).toLocaleDateString(locale, { dateStyle: "long", timeZone: "UTC" });

/**
 * @param {string} key
 * @param {Record<string, unknown>} params
 * @param {boolean} opensSentence Gives the text a capital, but never a name that is filled in.
 * @returns {string}
 */
function translate(key, params, opensSentence = false) {
  // A text that names a command has a twin for the page.
  const entry = catalogue.get(`page.${key}`) ?? catalogue.get(key) ?? lacking(key);
  const text =
    typeof entry === "string"
      ? entry
      : (entry[plurals.select(Number(params.count))] ?? entry.other ?? "");
  return (opensSentence ? capital(text) : text).replace(PLACEHOLDER, (_, name, style, at) =>
    params[name] === undefined
      ? lacking(`${key} {${name}}`)
      : format(params[name], style, opensSentence && at === 0),
  );
}

/** A newer neighbour may send a code that is unknown here. The browser tests fail on this. */
function lacking(/** @type {string} */ key) {
  console.error(`The catalogue lacks ${key}`);
  return key;
}

/**
 * @param {unknown} value
 * @param {string | undefined} style
 * @param {boolean} opensSentence
 * @returns {string}
 */
function format(value, style, opensSentence = false) {
  if (Array.isArray(value))
    return value.map((one) => format(one, style)).join(translate("list.separator", {}));
  if (value && typeof value === "object") {
    const { code, params } = /** @type {Message} */ (value);
    return translate(code, params, opensSentence);
  }
  if (style === "date") return longDate(String(value));
  if (typeof value !== "number") return String(value ?? "");
  if (style) return number(value, Number(style[1]), style.endsWith("%") ? "percent" : "decimal");
  return value.toLocaleString(locale, { useGrouping: false }); // it may be a port or a year
}
