// What needs a carer's attention, and the battery, in words.
import { html, icon } from "./dom.js";
import { isLive, view } from "./session.js";
import { when } from "./time.js";
import { number, t, tIfKnown } from "./words.js";

/** @typedef {Card["attention"][number]} Need */

const ICONS = new Map([
  ["distress", "flag"],
  ["offline", "warning"],
  ["band_lost", "warning"],
  ["band_off", "band"],
  ["poor_contact", "band"],
  ["low_battery", "battery"],
  ["disk", "warning"],
]);

/**
 * What a card asks for now. Without a link nothing is known, and without the broker
 * it is not the neighbour that is silent.
 */
export const needsOf = (/** @type {Card} */ card) =>
  card.attention.filter(({ kind }) => isLive() && !(kind === "offline" && view.ward?.broker_down));

export const isUrgent = (/** @type {Need} */ { kind }) => ["distress", "offline"].includes(kind);

export function needLine(/** @type {Need} */ need, { withAdvice = false } = {}) {
  const { kind, since, cause } = need;
  const title = tIfKnown(`attention.${kind}.${cause}`) ?? tIfKnown(`attention.${kind}`) ?? kind;
  const advice = withAdvice && tIfKnown(`attention.${kind}.advice`);
  const words = html(
    "span",
    {},
    html("strong", {}, title),
    since && ` ${t("attention.since", { time: when(since) })}`,
    advice && html("span", { class: "advice" }, advice),
  );
  const symbol = icon(ICONS.get(kind) ?? "info");
  return html("p", { class: isUrgent(need) ? "need urgent" : "need" }, symbol, words);
}

/** The last level heard from a silent headband may be hours old. */
export function batteryWords(/** @type {Card} */ { battery, reason, online }) {
  const isKnown = isLive() && online && reason !== "no_signal" && reason !== "stale";
  if (!isKnown || battery === null) return "";
  return t("battery", { level: number(battery / 100, 0, "percent") });
}
