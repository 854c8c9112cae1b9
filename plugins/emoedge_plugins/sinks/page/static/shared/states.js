// States, reasons, labels and bases, as a carer would say them.
import { when } from "./time.js";
import { capital, facts, listOf, t, tIfKnown } from "./words.js";

const TONES = new Map([
  ["good", "positive"],
  ["neutral", "neutral"],
  ["negative", "negative"],
  ["distress", "negative"],
  ["unknown", "unknown"],
]);
const AWAY_REASONS = ["no_signal", "packet_loss", "not_worn"];
const FAULT_REASONS = ["lost", "offline", "stale", "model_error"];

/** Models say `positive` where marks say `good`, and a model's other class has several names. */
const common = (/** @type {string} */ label) =>
  label === "positive" ? "good" : label.startsWith("not_") ? "other" : label;

/** A model's classes are its maker's text. */
const asWritten = (/** @type {string} */ label) => label.replaceAll("_", " ");

export const stateTone = (/** @type {string} */ state) => TONES.get(common(state)) ?? "other";

export const stateName = (/** @type {string} */ state) =>
  tIfKnown(`state.${common(state)}`) ?? capital(asWritten(state));

/** Such as "good moments" or "moments of distress". */
export const moments = (/** @type {string} */ label) =>
  tIfKnown(`moments.${common(label)}`) ?? t("moments_of", { label });

export function markLook(/** @type {string} */ label) {
  const icon = { good: "heart", distress: "flag" }[common(label)];
  return {
    name: tIfKnown(`mark.${common(label)}`) ?? stateName(label),
    icon: typeof icon === "string" ? icon : "other",
    tone: stateTone(label),
  };
}

export const hasClearSignal = (/** @type {string | null} */ reason) =>
  [null, "low_confidence", "warming_up"].includes(reason);

/** `stale` and `offline` come from the page's server, and `connecting` and `lost` from the page. */
export function reasonWords(/** @type {string | null} */ reason) {
  const isFault = FAULT_REASONS.includes(reason ?? "");
  return {
    headline: tIfKnown(`reason.${reason}`) ?? t("reason.artifact"),
    detail: tIfKnown(`reason.${reason}.detail`) ?? "",
    tone: reason === "paused" ? "paused" : isFault ? "warning" : "unknown",
  };
}

export const awayWords = (/** @type {NonNullable<Card["away"]>} */ { reason, until, by }) => ({
  headline: t(`away.${reason}`),
  detail: t(by ? "away.until.by" : "away.until", { name: by, time: when(until) }),
  tone: reason === "charging" ? "battery" : "person",
});

export function stateWords(/** @type {Card} */ { state, reason, model, online, away }) {
  if (!online) return reasonWords("offline");
  if (away && AWAY_REASONS.includes(reason ?? "")) return awayWords(away);
  if (state === "unknown") return reasonWords(reason);
  const tone = stateTone(state);
  if (common(state) === "other")
    return { tone, headline: t("may_be.other"), detail: otherWords(model) };
  const headline = tIfKnown(`may_be.${common(state)}`) ?? t("may_be", { state: asWritten(state) });
  const personal = tone === "negative" ? "like_marked.look_in" : "like_marked";
  const detail =
    model?.basis === "personal"
      ? t(personal, { moments: moments(state) })
      : (tIfKnown(`may_be.${common(state)}.detail`) ?? t("may_be.detail"));
  return { tone, headline, detail };
}

function otherWords(/** @type {Card["model"]} */ model) {
  const sought = (model?.classes ?? []).map(common).filter((name) => name !== "other");
  if (!sought.length) return t("may_be.other.detail");
  const isOnlyGood = sought.every((name) => name === "good");
  return t(isOnlyGood ? "may_be.other.good" : "may_be.other.any", {
    moments: listOf(sought.map(moments), true),
  });
}

/** What the estimates rest on. */
export function basisWords(/** @type {string | null | undefined} */ basis) {
  const words = (/** @type {"name" | "detail" | "short"} */ part) =>
    tIfKnown(`basis.${basis}.${part}`) ?? t(`basis.unknown.${part}`);
  return { name: words("name"), detail: words("detail"), short: words("short") };
}

/** The warning for a signal that is simulated or recorded, and null for a live one. */
export function originWords(/** @type {string | null} */ origin) {
  if (origin !== "simulated" && origin !== "recorded") return null;
  const words = (/** @type {"short" | "now" | "past"} */ part) => t(`origin.${origin}.${part}`);
  return { short: words("short"), now: words("now"), past: words("past") };
}

export const BUILT_IN_ACTIVITIES = [
  ...["visit", "music", "meal", "outdoors", "talking", "television", "personal care", "resting"],
];

/** A built-in activity is stored in English, and a home's own as it was typed. */
export const activityName = (/** @type {string} */ activity) =>
  tIfKnown(`activity.${activity.replaceAll(" ", "_")}`) ?? activity;

export const roleName = (/** @type {string} */ role) => tIfKnown(`role.${role}`) ?? role;

/** @typedef {{wearer?: string | null, wearer_name?: string | null}} Named */

/** What a person is called on the screen. */
export const shownName = (/** @type {Named} */ one) => one.wearer_name || one.wearer || "";

/** With the code name too, since two people may be shown alike. */
export const fullName = (/** @type {Named} */ one) => facts(one.wearer_name, one.wearer);
