// A study's open prompts, each with its four answers. They show on the ward and on the person.
import { onRowTap } from "../shared/controls.js";
import { buttons, fill, html, line, rowButton, show } from "../shared/dom.js";
import { notify, warn } from "../shared/notice.js";
import { enqueue, unsent } from "../shared/outbox.js";
import { hasOwnCode, isLive, isOwn, nameOf, view } from "../shared/session.js";
import { shownName } from "../shared/states.js";
import { clock, MINUTE, now } from "../shared/time.js";
import { facts, t } from "../shared/words.js";

/** @import { Target } from "../shared/outbox.js" */
/** @typedef {Replies["answer"]["answer"]} Answer */

const ANSWERS = /** @type {const} */ (["good", "distress", "ordinary", "unseen"]);
const OPEN_MS = 5 * MINUTE;

/** Those on show. */
let prompts = /** @type {{key: string, whom: Target, until: number}[]} */ ([]);
/** A card goes on asking until the answer has arrived, and for a second longer. */
const answered = new Set();

export const answerName = (/** @type {Answer} */ answer) => t(`study.answer.${answer}`);

/** @param {Answer} answer */
const answerWith = (answer) => (/** @type {string} */ key) => {
  const prompt = prompts.find((one) => one.key === key);
  if (!prompt) return;
  answered.add(key);
  enqueue("answer", prompt.whom, { answer, ...(hasOwnCode() && { by: view.ward?.you.name }) });
};

onRowTap("prompts", Object.fromEntries(ANSWERS.map((answer) => [answer, answerWith(answer)])));

/** The last that was heard will do, since the room may be out of the Wi-Fi's reach. */
function promptsOf(/** @type {Card} */ card) {
  const { node, id, wearer, attention } = card;
  const isSent = unsent().some(
    ({ action, target, failure }) =>
      action === "answer" && !failure && target.node === node && target.id === id,
  );
  if (isSent || !(isOwn(card) || hasOwnCode())) return [];
  const place = nameOf(card);
  const name = wearer && wearer !== id ? shownName(card) : card.wearer_name || place;
  return attention
    .filter(({ kind }) => kind === "prompt")
    .map(({ since }) => ({
      key: `${node}/${id}/${since}`,
      whom: { node, id, place, wearer, name },
      until: Date.parse(since) + OPEN_MS,
    }));
}

export function renderPrompts(/** @type {(Card | undefined)[]} */ cards) {
  prompts = cards
    .flatMap((card) => (card ? promptsOf(card) : []))
    .filter(({ key, until }) => !answered.has(key) && (isLive() || now() < until))
    .sort((one, other) => one.until - other.until); // so a new one moves none under a thumb
  show("prompts", prompts.length);
  fill("prompts", ...prompts.map(question));
}

function question(/** @type {(typeof prompts)[number]} */ { key, whom, until }) {
  const name = facts(whom.name, whom.place !== whom.name && whom.place);
  return html(
    "section",
    { class: "card", "data-key": key },
    html("h2", {}, t("study.ask", { name })),
    line(t("study.ask.help", { time: clock(until) }), "quiet"),
    buttons(...ANSWERS.map((answer) => rowButton(answer, key, answerName(answer), name))),
  );
}

/**
 * @param {Target} whom
 * @param {Replies["answer"]} reply
 * @param {(mark: Mark) => Promise<unknown>} undo
 */
export function announceAnswer({ name }, { answer, counted, mark }, undo) {
  const words = { name, answer: answerName(answer) };
  if (counted) notify(t("study.saved", words), mark && (() => undo(mark)));
  else warn(line(t(mark ? "study.late.marked" : "study.late", words)));
}
