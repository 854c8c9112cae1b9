// What needs a carer's attention, and the battery, in words.
import { html, icon, rowButton } from "./dom.js";
import { isLive, mayAnswer, view } from "./session.js";
import { when } from "./time.js";
import { number, t, tIfKnown } from "./words.js";

/** @typedef {Card["attention"][number]} Need */

/** A silent appliance can take no answer, and a prompt has answers of its own. */
const UNANSWERABLE = ["offline", "prompt"];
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

/**
 * @param {Need & {name?: string | null, subject?: string}} need The last two are of the home's.
 * @param {{withAdvice?: boolean, mayAcknowledge?: boolean}} options The button is named `acknowledge`.
 */
export function needLine(need, { withAdvice = false, mayAcknowledge = false } = {}) {
  const { kind, since, cause, acknowledged: seen } = need;
  const params = { name: need.name ?? need.subject };
  const title =
    tIfKnown(`attention.${kind}.${cause}`) ?? tIfKnown(`attention.${kind}`, params) ?? kind;
  const advice = seen
    ? t(seen.by ? "acknowledged.by" : "acknowledged", { name: seen.by, time: when(seen.time) })
    : withAdvice && tIfKnown(`attention.${kind}.advice`);
  const isOpen = mayAcknowledge && mayAnswer() && !seen && !UNANSWERABLE.includes(kind);
  const words = html(
    "span",
    {},
    html("strong", {}, title),
    since && ` ${t("attention.since", { time: when(since) })}`,
    advice && html("span", { class: "advice" }, advice),
    isOpen && rowButton("acknowledge", JSON.stringify({ kind, since }), t("acknowledge"), title),
  );
  const symbol = icon(seen ? "check" : (ICONS.get(kind) ?? "info"));
  const look = isUrgent(need) ? "need urgent" : "need";
  return html("p", { class: look, "data-key": `${kind} ${need.subject}` }, symbol, words);
}

/** The last level heard from a silent headband may be hours old. */
export function batteryWords(/** @type {Card} */ { battery, reason, online }) {
  const isKnown = isLive() && online && reason !== "no_signal" && reason !== "stale";
  if (!isKnown || battery === null) return "";
  return t("battery", { level: number(battery / 100, 0, "percent") });
}
