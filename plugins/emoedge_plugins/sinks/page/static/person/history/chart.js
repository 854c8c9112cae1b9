// A timeline: a lane for each state or sign of the body, with bars along the hours.
import { html, icon, placed } from "../../shared/dom.js";
import { markLook, stateName, stateTone } from "../../shared/states.js";
import { clock, duration, HOUR, startOfHour } from "../../shared/time.js";
import { facts, t } from "../../shared/words.js";
import { SIGNS, signValue } from "../body.js";

/** @typedef {Timeline["minutes"][number]} Minute */

const BARS = 60;
const TONE_ORDER = ["positive", "neutral", "other", "negative", "unknown"];

/** Seconds by state, in the order of the lanes. */
export function secondsByState(/** @type {{seconds: Record<string, number>}[]} */ spans) {
  /** @type {Map<string, number>} */
  const sums = new Map();
  for (const [state, seconds] of spans.flatMap((span) => Object.entries(span.seconds))) {
    sums.set(state, (sums.get(state) ?? 0) + seconds);
  }
  const rank = (/** @type {string} */ state) => TONE_ORDER.indexOf(stateTone(state));
  return new Map([...sums].sort(([one], [other]) => rank(one) - rank(other)));
}

export const sum = (/** @type {Iterable<number>} */ values) =>
  [...values].reduce((total, one) => total + one, 0);
export const percent = (/** @type {number} */ share) => `${(100 * share).toFixed(2)}%`;

/**
 * @param {Minute[]} minutes
 * @param {(time: number) => number} keyOf
 */
function grouped(minutes, keyOf) {
  /** @type {Map<number, Minute[]>} */
  const groups = new Map();
  for (const minute of minutes) {
    const key = keyOf(Date.parse(minute.time));
    const group = groups.get(key) ?? [];
    group.push(minute);
    groups.set(key, group);
  }
  return [...groups];
}

/** The whole hours that hold all of it, cut into bars of whole minutes. */
function layOut(/** @type {Timeline} */ { minutes, marks }) {
  const times = [...minutes.map(({ time }) => time), ...marks.map(({ end }) => end)].map(
    Date.parse,
  );
  const start = startOfHour(Math.min(...times));
  const span = startOfHour(Math.max(...times)) + HOUR - start;
  const barMs = span / BARS;
  const ticks = [0, 0.5, 1].map((share) => html("span", {}, clock(start + share * span)));
  return {
    start,
    span,
    barMs,
    bars: grouped(minutes, (time) => Math.floor((time - start) / barMs)),
    axis: html("div", { class: "axis", "aria-hidden": "true" }, ...ticks),
  };
}

const bar = (/** @type {number} */ index, /** @type {number} */ height) =>
  placed(html("i"), {
    left: percent(index / BARS),
    width: percent(0.84 / BARS),
    height: percent(height),
  });

/** @type {(name: string, total: string, tone: string, shapes: Child[]) => HTMLElement} */
function lane(name, total, tone, shapes) {
  const title = html("p", {}, html("span", {}, name), " ", html("span", {}, total));
  const track = html("div", { class: "track", "aria-hidden": "true" }, ...shapes);
  return html("div", { class: "lane", "data-tone": tone }, title, track);
}

/** A state's bars are as high as its share of the time. */
export function chart(/** @type {Timeline} */ timeline) {
  const { start, span, barMs, bars, axis } = layOut(timeline);
  const shares = bars.map(([index, minutes]) => ({ index, seconds: secondsByState(minutes) }));
  const lanes = [...secondsByState(timeline.minutes)].map(([state, total]) => {
    const shapes = shares.map(({ index, seconds }) => {
      const some = seconds.get(state) ?? 0;
      return some > 0 && bar(index, some / Math.max(sum(seconds.values()), barMs / 1000));
    });
    return lane(stateName(state), duration(total), stateTone(state), shapes);
  });
  const seen = timeline.marks.filter(({ kind }) => kind !== "guided" && kind !== "imported");
  const pins = seen.map(({ label, end }) => {
    const pin = icon(markLook(label).icon);
    pin.dataset.tone = markLook(label).tone;
    return placed(pin, { left: percent((Date.parse(end) - start) / span) });
  });
  return [...lanes, lane(t("history.marks_lane"), String(seen.length), "", pins), axis];
}

/** A sign's bars are as high as its mean, beside the highest of that time. */
export function bodyChart(/** @type {Timeline} */ timeline) {
  const { bars, axis } = layOut(timeline);
  const lanes = SIGNS.map((sign) => {
    const means = bars.flatMap(([index, minutes]) => {
      const values = minutes
        .map(({ body }) => body?.[sign])
        .filter((one) => typeof one === "number");
      return values.length ? [{ index, mean: sum(values) / values.length }] : [];
    });
    const highest = Math.max(1e-9, ...means.map(({ mean }) => mean));
    const shapes = means.map(({ index, mean }) => bar(index, mean / highest));
    return lane(t(`body.${sign}`), signValue(sign, timeline.totals?.body?.[sign]), "other", shapes);
  });
  return [...lanes, axis];
}

export function hourRows(/** @type {Minute[]} */ minutes) {
  return grouped(minutes, startOfHour).map(([hour, some]) => {
    const parts = [...secondsByState(some)].map(
      ([state, seconds]) => `${stateName(state)} ${duration(seconds)}`,
    );
    return html("li", {}, html("strong", {}, clock(hour)), html("span", {}, facts(...parts)));
  });
}
