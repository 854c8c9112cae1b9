// Each person's blind studies: their verdicts, and starting, ending and exporting one.
import * as api from "../../shared/api.js";
import { confirmFirst, onRowTap, openDialog } from "../../shared/controls.js";
import { buttons, entry, fill, html, line, rowButton } from "../../shared/dom.js";
import { notify } from "../../shared/notice.js";
import { shownName } from "../../shared/states.js";
import { dayAndClock } from "../../shared/time.js";
import { facts, say, t } from "../../shared/words.js";
import { makeFile, offerFile } from "../files.js";

/** @typedef {Replies["studies"]["wearers"][number]} Person */
/** @typedef {Person["studies"][number]} Study */

const LOOKS = {
  works: { symbol: "good", tone: "good" },
  does_not_work: { symbol: "poor", tone: "poor" },
  not_yet_known: { symbol: "unknown", tone: "unknown" },
};

/** @type {Person[]} */
let people = [];

async function load() {
  people = (await api.get("manager/", "studies", { wait: "action" })).wearers;
  fill("study-list", ...people.map(card), !people.length && line(t("people.none"), "card"));
}

/** @type {ManageScreen} */
export const studies = { icon: "check", open: load, refreshMs: 10_000 };

const fullName = (/** @type {Person} */ person) => facts(person.wearer_name, person.wearer);
const modelName = (/** @type {string} */ model) =>
  model === "personal" ? t("studies.personal") : model;

function card(/** @type {Person} */ person) {
  const { wearer, studies: all, models, store_error_message: damage } = person;
  const isRunning = all.some(({ end }) => !end);
  const button = (/** @type {"start" | "end"} */ name) =>
    buttons(rowButton(name, wearer, t(`studies.${name}`), shownName(person)));
  const absence = t(models.length ? "studies.none" : "studies.no_model");
  return html(
    "section",
    { class: "card", "data-key": wearer },
    html("h2", {}, fullName(person)),
    damage ? line(say(damage), "problem") : !all.length && line(absence, "quiet"),
    isRunning ? button("end") : models.length > 0 && button("start"),
    ...all.map((study) => part(person, study)),
  );
}

/**
 * @param {Person} person
 * @param {Study} study
 */
function part(person, study) {
  const { id, start, end, quiet_from: from, quiet_until: until } = study;
  const title = t(end ? "studies.ended" : "studies.running", { time: dayAndClock(end ?? start) });
  const settings = facts(
    modelName(study.model),
    t("studies.rate", { most: study.prompts_per_shift }),
    from !== until && t("studies.quiet", { start: from, end: until }),
  );
  const verdicts = study.verdicts.map(({ label, outcome, headline, messages }) =>
    entry({
      key: label,
      ...LOOKS[outcome],
      title: say(headline),
      lines: messages.map((one) => line(say(one), "quiet")),
    }),
  );
  return html(
    "div",
    { class: "part stack", "data-key": id },
    html("h3", {}, title),
    line(settings, "quiet"),
    line(study.messages.map(say).join(" ")),
    html("ul", { class: "entries" }, ...verdicts),
    study.answered > study.practice &&
      buttons(rowButton("export", `${person.wearer} ${id}`, t("studies.export"), title)),
  );
}

/**
 * @param {(person: Person, name: string, study: number) => unknown} work
 * @returns {(value: string) => unknown}
 */
const forPerson = (work) => (value) => {
  const [wearer, study] = value.split(" ");
  const person = people.find((one) => one.wearer === wearer);
  return person && work(person, fullName(person), Number(study));
};

onRowTap("study-list", {
  start: forPerson(({ wearer, person, models }, name) => {
    fill("study-title", t("studies.start_title", { name }));
    fill("study-model", ...models.map((value) => html("option", { value }, modelName(value))));
    openDialog("study-dialog", async (fields) => {
      await api.manage("start_study", { wearer, person, ...Object.fromEntries(fields) });
      notify(t("studies.started", { name }));
      await Promise.allSettled([load()]);
    });
  }),

  end: forPerson(({ wearer, person }, name) => {
    const title = t("studies.end_title", { name });
    confirmFirst({ title, text: t("studies.end_text"), button: t("studies.end") }, async () => {
      await api.manage("end_study", { wearer, person });
      notify(t("studies.has_ended", { name }));
      await Promise.allSettled([load()]);
    });
  }),

  export: forPerson(async ({ wearer }, name, study) => {
    offerFile(t("studies.export_ready", { name }), await makeFile("answers", { wearer, study }));
  }),
});
