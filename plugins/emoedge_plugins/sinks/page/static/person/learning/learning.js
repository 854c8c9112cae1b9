// How far learning has come, how well its model has done, and what a carer can do about it.
import { confirmFirst, onTap } from "../../shared/controls.js";
import { banner, enable, fill, html, line, show } from "../../shared/dom.js";
import { notify } from "../../shared/notice.js";
import { moments } from "../../shared/states.js";
import { dayAndClock } from "../../shared/time.js";
import { capital, say, sayOr, t } from "../../shared/words.js";
import { learning } from "../questions.js";
import { act, canAct, target } from "../subject.js";

onTap("train", async () => {
  const { training, message, reason } = await act(target(), "train");
  if (!training) notify(t("learning.not_yet", { reason: sayOr(message, reason) }));
});

onTap("rollback", () => {
  // Two phones that both confirm must not take away two models.
  const [whom, version] = [target(), learning.answer?.can_undo];
  const words = {
    title: t("learning.undo.title", { name: whom.name }),
    text: t("learning.undo.text"),
    button: t("learning.undo.go"),
  };
  confirmFirst(words, async () => {
    await act(whom, "rollback", typeof version === "number" ? { version } : {});
    notify(t("learning.undone", { name: whom.name }));
  });
});

export function renderLearning(/** @type {Card} */ card) {
  const known = learning.answer;
  const model = known?.personal_model;
  const [status, note] = known ? progressWords(known, card) : absenceWords();
  fill("progress-text", status);
  fill("learning-note", note);
  const learnt = model ? (model.labels ?? [model.label]) : [];
  // An older neighbour tells of one label only.
  const labels = known?.enrolled ? (known.labels ?? [known]) : [];
  fill("labels", ...labels.map((one) => labelRow(one, learnt.includes(one.label))));

  const aside = known?.set_aside;
  fill(
    "set-aside",
    aside &&
      banner(
        "",
        t("learning.set_aside", { time: dayAndClock(aside.time) }),
        `${sayOr(aside.message, aside.reason)} ${t("learning.set_aside.until")}`,
      ),
  );

  const last = known?.last_training;
  show("verdict", last);
  if (last) {
    const outcome = last.undone ? "undone" : last.promoted ? "passed" : "failed";
    fill("verdict-title", t(`learning.last.${outcome}`, { time: dayAndClock(last.time) }));
    fill("verdict-text", sayOr(last.message, last.reason));
  }

  const offered = {
    train: known?.enrolled && !known.lacking && !known.training,
    calibrate: known?.enrolled,
    rollback: typeof known?.can_undo === "number" || model || aside,
  };
  for (const [id, isOffered] of Object.entries(offered)) {
    show(id, isOffered);
    enable(id, canAct());
  }
  renderRecord(known);
}

/**
 * @param {Pick<Learning, "label" | "moments" | "needed" | "lacking"> & {unusable?: number}} progress
 * @param {boolean} isLearnt
 */
function labelRow({ label, moments: count, needed, lacking, unusable }, isLearnt) {
  const stage = isLearnt ? "learned" : !lacking ? "enough" : count < needed ? "needed" : "counted";
  const text = t(`learning.label.${stage}`, { moments: capital(moments(label)), count, needed });
  const bar = html("progress", { max: needed, value: Math.min(count, needed), "aria-label": text });
  return html(
    "li",
    { "data-key": label },
    line(text),
    bar,
    Boolean(unusable) && line(t("learning.unusable", { count: unusable }), "quiet"),
  );
}

function renderRecord(/** @type {Learning | null} */ known) {
  const { record, personal_model: model } = known ?? {};
  show("record", record || model);
  const lines = (record?.labels ?? []).map(({ message, text }) => line(sayOr(message, text)));
  fill("record-text", ...lines, !lines.length && line(t("learning.record.too_soon")));
  const signs = (model?.learnt ?? []).flatMap(({ label, listens }) =>
    listens
      ? [t("learning.listens_for", { moments: capital(moments(label)), signs: say(listens) })]
      : [],
  );
  show("listens", signs.length);
  fill("listens-text", ...signs.map((text) => line(text)));
}

const absenceWords = () =>
  learning.error ? [t("history.unavailable"), learning.error.message] : [t("loading"), ""];

/**
 * The headline, and what to do next.
 * @param {Learning} known
 * @param {Card} card
 */
function progressWords(known, card) {
  const model = known.personal_model;
  if (!known.enrolled) return [t("learning.not_started"), t("learning.not_started.note")];
  const status = sayOr(known.status, known.lacking); // an older neighbour has only the second
  if (known.training) return [status, t("learning.training.note")];
  if (!model) return [status, t("learning.marks.note")];
  const isInUse = card.model?.basis === "personal";
  const since = { time: dayAndClock(model.time) };
  return [status, isInUse ? t("learning.in_use", since) : t("learning.not_in_use")];
}
