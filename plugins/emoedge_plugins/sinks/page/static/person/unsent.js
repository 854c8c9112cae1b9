// What has become of each mark and pause: waiting, saved or refused. It shows on every screen.
import { Failure } from "../shared/api.js";
import { onRowTap } from "../shared/controls.js";
import { byId, fill, html, icon, line, rowButton } from "../shared/dom.js";
import { bringIntoView, failureLines, focusAfterDock, notify, warn } from "../shared/notice.js";
import { discard, enqueue, unsent } from "../shared/outbox.js";
import { cards, findCard, isOwn, nameOf, render } from "../shared/session.js";
import { activityName, hasClearSignal, markLook } from "../shared/states.js";
import { clock, MINUTE, now, timeOf, when } from "../shared/time.js";
import { facts, t } from "../shared/words.js";
import { announceAnswer, answerName } from "../study/prompts.js";
import { askAgain } from "./questions.js";
import { act } from "./subject.js";

/** @import { Tap, Target } from "../shared/outbox.js" */

/**
 * @param {Target} whom
 * @param {Mark} mark
 */
export async function removeMark(whom, { id, label, end }) {
  await act(whom, "undo", { id });
  notify(t("marking.removed", { mark: markLook(label).name, name: whom.name, time: when(end) }));
}

/**
 * @param {Tap} tap
 * @param {Replies[Tap["action"]]} reply
 */
export function announceSaved({ target }, reply) {
  const { name } = target;
  askAgain();
  if ("counted" in reply) return announceAnswer(target, reply, (mark) => removeMark(target, mark));
  if ("paused" in reply) {
    if (reply.saved) notify(t("paused", { name }));
    else warn(t("paused.unsaved", { name }));
    return;
  }
  const [start, end] = [Date.parse(reply.start), Date.parse(reply.end)];
  const time =
    end - start < MINUTE ? when(end) : t("time.span", { start: when(start), end: clock(end) });
  const reason = findCard(target.id, target.node)?.reason ?? null;
  const isDoubtful = now() - end < MINUTE && !hasClearSignal(reason);
  const words = { mark: markLook(reply.label).name, name, time };
  notify(t(isDoubtful ? "marking.saved.unclear" : "marking.saved", words), () =>
    removeMark(target, reply),
  );
  navigator.vibrate?.(40);
}

/** Where a refused tap could go now: its wearer may have been given another headband. */
function secondChance(/** @type {Tap} */ { target, failure }) {
  if (!failure?.status) return null;
  const card = cards().find((one) => one.node === target.node && one.wearer === target.wearer);
  if (card && target.wearer) return { ...target, id: card.id, place: nameOf(card) };
  return failure.refusal.code === "wearer_changed" && isOwn(target) ? null : target;
}

const find = (/** @type {string} */ id) => unsent().find((tap) => tap.id === id);

onRowTap("unsent", {
  retry(id) {
    const tap = find(id);
    const whom = tap && secondChance(tap);
    if (!whom) return;
    discard(id);
    enqueue(tap.action, whom, tap.body, tap.at);
  },
  dismiss(id) {
    discard(id);
    render();
    focusAfterDock();
  },
});

let refused = 0;

export function renderUnsent() {
  const taps = unsent().reverse();
  const failed = taps.filter((tap) => tap.failure);
  fill("unsent", ...[...failed, ...taps.filter((tap) => !tap.failure)].map(row));
  if (failed.length > refused) {
    bringIntoView(byId("unsent"));
    navigator.vibrate?.([200, 100, 200]);
  }
  refused = failed.length;
}

function row(/** @type {Tap} */ tap) {
  const { id, action, target, body, failure } = tap;
  const what = t(`unsent.${action}`, {
    mark: body.answer ? answerName(body.answer) : markLook(body.label ?? "").name,
    name: target.name,
    time: when(timeOf(tap.at)),
  });
  if (!failure) {
    const fragile = tap.isFragile && line(t("unsent.fragile"), "lead");
    const words = html("div", {}, line(t("unsent.waiting", { what })), fragile);
    return html("li", { class: "waiting", "data-key": id }, icon("clock"), words);
  }
  const words = html(
    "div",
    {},
    line(t(failure.status ? "unsent.refused" : "unsent.unconfirmed", { what }), "lead"),
    ...(failure.status
      ? failureLines(new Failure(failure.status, failure.refusal))
      : [line(t("unsent.unconfirmed.advice"))]),
    line(facts(body.note, ...(body.activities ?? []).map(activityName)), "note"),
  );
  return html(
    "li",
    { class: "failed", "data-key": id },
    words,
    secondChance(tap) && rowButton("retry", id, t("unsent.retry"), what),
    rowButton("dismiss", id, t("unsent.dismiss"), what),
  );
}
