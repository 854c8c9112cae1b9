// The doctor's findings. What needs a terminal is folded away, for whoever has one.
import * as api from "../../shared/api.js";
import { onTap } from "../../shared/controls.js";
import { enable, entry, fill, line } from "../../shared/dom.js";
import { failureLines, technical } from "../../shared/notice.js";
import { cards, isOwn, nameOf } from "../../shared/session.js";
import { sayOr, t } from "../../shared/words.js";

/** @typedef {Replies["doctor"]["findings"][number]} Finding */

const FAULTS = /** @type {const} */ ([
  "problem",
  "store_error",
  "model_error",
  "source_error",
  "disk_error",
]);

/**
 * @param {Finding} finding
 * @param {number} key
 */
export function findingEntry({ detail, remedy, plain, message }, key) {
  return entry({
    key,
    symbol: remedy ? "warning" : "check",
    tone: remedy ? "poor" : "good",
    lines: [line(sayOr(message, plain), remedy ? "lead" : ""), remedy && technical(detail, remedy)],
  });
}

/** The faults that a running headband reports, which carers are told only to pass on. */
function liveFault(/** @type {Card} */ card) {
  const keys = FAULTS.filter((key) => card.health[key]);
  if (!keys.length) return [];
  const words = keys.map((key) => line(sayOr(card.health.messages[key], t(`fault.${key}`))));
  const lines = [...words, technical(...keys.map((key) => card.health[key]))];
  return [entry({ key: card.id, symbol: "warning", tone: "poor", title: nameOf(card), lines })];
}

async function check() {
  fill("checkup-title", t("checkup.running"));
  fill("checkup-problem");
  fill("findings");
  enable("check-again", false);
  try {
    renderFindings((await api.post("manager/", "doctor", {}, { wait: "check" })).findings);
  } catch (error) {
    fill("checkup-title", t("checkup.unfinished"));
    if (error instanceof api.Failure && !error.status) throw error; // so that it is tried again
    fill("checkup-problem", ...failureLines(error));
  } finally {
    enable("check-again", true);
  }
}

const isAbout = (/** @type {Finding} */ { message }, /** @type {Card} */ card) =>
  message?.code.startsWith("checkup.device_") && message.params.name === nameOf(card);

/** A headband is listed once: by the doctor's fault, else by its own, else as passed. */
function renderFindings(/** @type {Finding[]} */ findings) {
  const failed = findings.filter(({ remedy }) => remedy);
  const unlisted = cards().filter(
    (card) => isOwn(card) && !failed.some((one) => isAbout(one, card)),
  );
  const troubled = unlisted.filter((card) => liveFault(card).length);
  const passed = findings.filter(
    (one) => !one.remedy && !troubled.some((card) => isAbout(one, card)),
  );
  const count = failed.length + troubled.length;
  fill("checkup-title", count ? t("checkup.faults", { count }) : t("checkup.fine"));
  fill("findings", ...troubled.flatMap(liveFault), ...[...failed, ...passed].map(findingEntry));
}

/** @type {ManageScreen} */
export const checkup = { icon: "check", open: check };

onTap("check-again", () =>
  check().catch((error) => fill("checkup-problem", ...failureLines(error))),
);
