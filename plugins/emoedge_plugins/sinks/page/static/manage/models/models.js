// Installing models, running them in shadow on a person, and putting one to use.
import * as api from "../../shared/api.js";
import { confirmFirst, onRowTap, onSubmit } from "../../shared/controls.js";
import {
  buttons,
  element,
  entry,
  fill,
  html,
  input,
  line,
  rowButton,
  show,
} from "../../shared/dom.js";
import { notify, warnOf } from "../../shared/notice.js";
import { basisWords, fullName, stateName } from "../../shared/states.js";
import { dayAndClock, duration } from "../../shared/time.js";
import { facts, listOf, number, say, t } from "../../shared/words.js";

/** @typedef {Replies["compare"]["shadows"][number]} Shadow */
/** @typedef {Shadow["labels"][number]} Label */

const form = element("model-form", HTMLFormElement);
const wearerChoice = element("shadow-wearer", HTMLSelectElement);

async function load() {
  const [{ models: installed }, { wearers }] = await Promise.all([
    api.get("manager/", "models", { wait: "action" }),
    api.get("manager/", "wearers", { wait: "action" }),
  ]);
  const option = (/** @type {string} */ value, text = value) =>
    html("option", { value, "data-key": value }, text);
  fill("model-list", ...installed.map(modelRow));
  fill("shadow-model", ...installed.map(({ name }) => option(name)));
  fill("shadow-wearer", ...wearers.map((one) => option(one.wearer, fullName(one))));
  show("shadow-form", wearers.length);
  show("compare-nobody", !wearers.length);
  await compare();
}

/** @type {ManageScreen} */
export const models = { icon: "other", open: load, refreshMs: 60_000 };

const modelRow = (/** @type {Replies["install_model"]} */ { name, basis, classes }) =>
  entry({
    key: name,
    symbol: "other",
    title: name,
    lines: [line(facts(basisWords(basis).short, listOf(classes.map(stateName))), "quiet")],
  });

async function compare() {
  const wearer = wearerChoice.value;
  if (!wearer) return fill("shadows");
  renderComparison(await api.post("manager/", "compare", { wearer }, { wait: "check" }));
}

function renderComparison(/** @type {Replies["compare"]} */ { wearer, shadows }) {
  if (wearer !== wearerChoice.value) return; // a slow answer about the person before
  fill("shadows", ...shadows.map(shadowPart), !shadows.length && line(t("models.none"), "quiet"));
}

function shadowPart(/** @type {Shadow} */ shadow) {
  const { model, since, hours, problem, messages, labels } = shadow;
  const span = t("models.span", { time: duration(3600 * hours), since: dayAndClock(since) });
  return html(
    "div",
    { class: "stack part", "data-key": model },
    html("h3", {}, model),
    line(span, "quiet"),
    problem && line(say(problem), "banner alarm"),
    ...messages.map((message) => line(say(message), "banner")),
    ...labels.map((label) => table(shadow, label)),
    buttons(
      rowButton("use", model, t("models.use"), model),
      rowButton("stop", model, t("models.stop"), model),
    ),
  );
}

/**
 * The figures side by side. Which is better is for the reader to judge.
 * @param {Shadow} shadow
 * @param {Label} label
 */
function table({ model, in_use: inUse }, { label, marked, answers, shadow, in_use: present }) {
  /** @type {(name: string, cell: (score: Label["shadow"]) => string) => HTMLElement} */
  const row = (name, cell) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      ...[shadow, present].map((score) => html("td", {}, cell(score))),
    );
  const heads = [stateName(label), model, t("models.in_use", { model: inUse.at(-1) ?? "" })];
  return html(
    "table",
    {},
    html("tr", {}, ...heads.map((text) => html("th", { scope: "col" }, text))),
    row(t("models.found"), ({ found }) => t("models.of", { some: found, all: marked })),
    row(t("models.chance"), ({ chance }) => number(chance, 0, "percent")),
    row(t("models.other"), ({ other_per_hour: rate }) =>
      rate === null ? t("body.unknown") : number(rate, 1),
    ),
    answers > 0 &&
      row(t("models.agreed"), ({ agreed }) => t("models.of", { some: agreed, all: answers })),
  );
}

wearerChoice.addEventListener("change", () => {
  fill("shadows", line(t("loading"), "quiet"));
  compare().catch(warnOf);
});

input("model-file").addEventListener("change", () => {
  const stem = input("model-file").files?.[0]?.name.replace(/\.[^.]*$/, "") ?? "";
  input("model-name").value = stem.replace(/[^\w-]+/g, "-").replace(/^[-_]+/, "");
});

onSubmit(form, async (fields) => {
  const file = fields.file("file");
  if (!file) return;
  const { name } = await api.upload("install_model", file, { name: fields.text("name") });
  form.reset();
  notify(t("models.done", { model: name }));
  await load().catch(warnOf);
});

onSubmit(element("shadow-form", HTMLFormElement), async (fields) => {
  const body = { wearer: fields.text("wearer"), model: fields.text("model") };
  renderComparison(await api.manage("shadow", body));
});

/**
 * @param {"use" | "stop"} deed
 * @param {(body: {wearer: string, model: string}) => Promise<unknown>} work
 */
const confirmed = (deed, work) => (/** @type {string} */ model) => {
  const [wearer, name] = [wearerChoice.value, wearerChoice.selectedOptions[0]?.text];
  const words = {
    title: t(`models.${deed}.title`, { model, name }),
    text: t(`models.${deed}.text`),
    button: t(`models.${deed}`),
  };
  confirmFirst(words, async () => {
    await work({ wearer, model });
    notify(t(`models.${deed}.done`, { model, name }));
    await compare().catch(warnOf);
  });
};

onRowTap("shadows", {
  use: confirmed("use", (body) => api.manage("choose_model", body)),
  stop: confirmed("stop", (body) => api.manage("shadow", { ...body, stop: true })),
});
