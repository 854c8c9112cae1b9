// A week at a glance: for each day, a bar as long as the wear, and its episodes and marks.
import { html, placed } from "../../shared/dom.js";
import { stateName, stateTone } from "../../shared/states.js";
import { dateOf, dayName, duration } from "../../shared/time.js";
import { facts, t } from "../../shared/words.js";
import { signValue } from "../body.js";
import { percent, secondsByState, sum } from "./chart.js";
import { tallies } from "./marks.js";

const swatch = (/** @type {string} */ state) => html("i", { "data-tone": stateTone(state) });

/** What the colours of the bars mean. */
export const weekKey = (/** @type {Day[]} */ days) =>
  [...secondsByState(days).keys()].map((state) =>
    html("span", {}, html("span", { class: "bar" }, swatch(state)), stateName(state)),
  );

/**
 * @param {Day[]} days
 * @param {string} deletedBefore
 */
export function weekRows(days, deletedBefore) {
  const longest = Math.max(1, ...days.map((day) => sum(Object.values(day.seconds))));
  return [...days]
    .reverse()
    .map((day) =>
      html("li", { "data-key": day.date }, row(day, longest, day.date < deletedBefore)),
    );
}

/**
 * @param {Day} day
 * @param {number} longest
 * @param {boolean} isDeleted
 */
function row(day, longest, isDeleted) {
  const parts = [...secondsByState([day])].map(([state, seconds]) =>
    placed(swatch(state), { width: percent(seconds / longest) }),
  );
  const counts = tallies(day);
  const pulse = day.body?.pulse;
  const about = facts(
    day.worn_seconds
      ? duration(day.worn_seconds)
      : t(isDeleted ? "history.was_deleted" : "history.not_worn"),
    pulse && `${t("body.pulse")} ${signValue("pulse", pulse)}`,
  );
  return html(
    "button",
    { name: "day", value: day.date },
    html("strong", {}, day.date === dateOf() ? t("time.today") : dayName(day.date)),
    html("span", { class: "quiet" }, about),
    parts.length > 0 && html("span", { class: "bar" }, ...parts),
    counts.length > 0 && html("span", { class: "counts" }, ...counts),
  );
}
