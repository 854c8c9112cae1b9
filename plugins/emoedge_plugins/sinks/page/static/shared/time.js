// The appliance's clock and the home's days. The phone's own clock and zone may be anything.
import { locale, t } from "./words.js";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const STEP_MS = 500; // a smaller change is only a better reading of the same clock

/** @typedef {number | string} Time Milliseconds since 1970, or ISO text. */

/** The bounds of how far the appliance's clock is ahead of the phone's. */
let ahead = { least: -Infinity, most: Infinity };
/** @type {string | undefined} */
let zone;
/** @type {Map<string, Intl.DateTimeFormat>} */
const formats = new Map();

/**
 * Takes in one reading of the appliance's clock, which was made between two of the phone's.
 * Each narrows the bounds, so a slow reply does no harm. One outside them means that a clock was set.
 * @param {number} reading
 * @param {number} askedAt
 * @param {number} answeredAt
 */
export function setClock(reading, askedAt, answeredAt) {
  const latest = { least: reading - answeredAt, most: reading - askedAt };
  const least = Math.max(ahead.least, latest.least);
  const most = Math.min(ahead.most, latest.most);
  ahead = least <= most ? { least, most } : latest;
}

const lead = () => (Number.isFinite(ahead.least) ? ahead.least : 0);

/** The time by the appliance's clock. It errs early, since a mark cannot end in the future. */
export const now = () => Date.now() + lead();

/** @typedef {{time: number, lead: number, drift: number}} Stamp */

/** How far the phone's clock has been set, or the phone has slept, since the page was loaded. */
const drift = () => Date.now() - performance.timeOrigin - performance.now();

/** @returns {Stamp} A time that `timeOf` can give again after either clock has been set. */
export const stamp = (time = now()) => ({ time, lead: lead(), drift: drift() });

/** A stamp's time as the appliance's clock would name it now, as after a restart with no time server. */
export function timeOf(/** @type {Stamp} */ then) {
  const change = lead() - then.lead;
  const isThePhones = Math.abs(change + drift() - then.drift) < STEP_MS;
  return Math.abs(change) < STEP_MS || isThePhones ? then.time : then.time + change;
}

export function setZone(/** @type {string} */ name) {
  if (name === zone) return;
  try {
    new Intl.DateTimeFormat(locale, { timeZone: name });
    zone = name;
    formats.clear();
  } catch {
    // An old browser may not know a new zone. Its own is the best that is left.
  }
}

/**
 * @param {Time} time
 * @param {Intl.DateTimeFormatOptions} options
 */
function written(time, options, tag = locale) {
  const key = tag + JSON.stringify(options);
  const format = formats.get(key) ?? new Intl.DateTimeFormat(tag, { timeZone: zone, ...options });
  formats.set(key, format);
  return format.format(new Date(time));
}

// Swedish writes dates and times as ISO 8601 does.
const wallClock = (/** @type {Time} */ time) =>
  written(time, { dateStyle: "short", timeStyle: "medium" }, "sv-SE");

/** The home's date at that time, such as "2026-01-05". */
export const dateOf = (/** @type {Time} */ time = now()) => wallClock(time).slice(0, 10);

export const hourOf = (/** @type {Time} */ time) => Number(wallClock(time).slice(11, 13));

/** Some zones are half an hour off. */
export const startOfHour = (/** @type {number} */ time) =>
  time - (time % MINUTE) - Number(wallClock(time).slice(14, 16)) * MINUTE;

export const addDays = (/** @type {string} */ date, /** @type {number} */ days) =>
  new Date(Date.parse(date) + days * DAY).toISOString().slice(0, 10);

export const clock = (/** @type {Time} */ time) => written(time, { timeStyle: "short" });

export const dayAndClock = (/** @type {Time} */ time) =>
  written(time, { day: "numeric", month: "short", hour: "numeric", minute: "2-digit" });

export const when = (/** @type {Time} */ time) =>
  dateOf(time) === dateOf() ? clock(time) : dayAndClock(time);

export const dayName = (/** @type {string} */ date) =>
  written(date, { weekday: "long", day: "numeric", month: "short", timeZone: "UTC" });

export function duration(/** @type {number} */ seconds) {
  if (seconds < 60) return t("time.seconds", { seconds: Math.round(seconds) });
  const minutes = Math.round(seconds / 60);
  return minutes < 60
    ? t("time.minutes", { minutes })
    : t("time.hours", { hours: Math.floor(minutes / 60), minutes: minutes % 60 });
}
