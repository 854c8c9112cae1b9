// How far learning has come, and what a carer can do about it.
import { byId, fill, formDialog, show } from "./dom.js";
import { notify, onTap } from "./notice.js";
import { act, isLive, view } from "./session.js";
import { capital, dayAndClock, moments, sentence } from "./words.js";

onTap("train", async () => {
  const { training, reason } = await act("train");
  if (!training) notify(sentence(`Not yet: ${reason}`));
});

const openRollback = formDialog("rollback-dialog", async () => {
  await act("rollback");
  notify("The last learning was undone.");
});
byId("rollback").addEventListener("click", openRollback);

const openHandOver = formDialog("hand-over-dialog", ({ wearer }) =>
  act("assign", { wearer: wearer.trim() }),
);
byId("hand-over").addEventListener("click", openHandOver);

export function renderLearning({ model }) {
  const known = view.learning;
  const [progress, note] = progressWords(known, model);
  fill("progress-text", progress);
  fill("learning-note", note);

  const collecting = known?.enrolled && !known.personal_model;
  show("progress", collecting);
  if (collecting) Object.assign(byId("progress"), { max: known.needed, value: known.moments });

  const last = known?.last_training;
  show("verdict", last);
  if (last) {
    fill(
      "verdict-title",
      `Last try, ${dayAndClock(last.time)}: ${last.promoted ? "passed" : "no change"}`,
    );
    fill("verdict-text", sentence(last.reason));
  }

  const offered = {
    train: known?.enrolled && !known.lacking && !known.training,
    calibrate: known?.enrolled,
    rollback: known?.personal_model,
    "hand-over": true,
  };
  for (const [id, shown] of Object.entries(offered)) {
    show(id, shown);
    byId(id).disabled = !isLive();
  }
}

function progressWords(known, model) {
  if (!known)
    return view.learningError ? ["Not available", view.learningError.message] : ["Loading…", ""];
  if (!known.enrolled) {
    return ["Not started", "Choose “Set up marking” to teach it what their good moments are like."];
  }
  if (known.training)
    return ["Learning from the marks…", "This can take a few minutes. You can go on marking."];
  if (known.personal_model) return personalWords(known.personal_model, model);
  if (known.lacking) {
    return [
      capital(known.lacking),
      "Mark only what you are sure of, at different times of day. Marks that overlap count as one.",
    ];
  }
  const found = `${known.moments} ${moments(known.label, known.moments)}`;
  if (known.last_training?.promoted === false) {
    return [
      `${found}, but nothing reliable learned yet`,
      "Keep marking, and it will try again. For some people no pattern is ever found.",
    ];
  }
  return [
    `${found}: enough to try`,
    "What it learns is used only if it passes a test on moments that it has not seen.",
  ];
}

function personalWords({ moments: number, label, balanced_accuracy: accuracy, time }, model) {
  const score = `On moments it had not seen, it scored ${Math.round(accuracy * 100)} out of 100, where guessing scores 50.`;
  const use =
    model.basis === "personal"
      ? `In use since ${dayAndClock(time)}.`
      : "Another model is in use just now.";
  return [`Learned from ${number} ${moments(label, number)}`, `${use} ${score} Keep marking.`];
}
