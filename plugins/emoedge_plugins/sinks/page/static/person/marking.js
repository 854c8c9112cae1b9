// The buttons that mark a moment, and the dialog for a note or an earlier time.
import { onTap, openDialog } from "../shared/controls.js";
import { byId, element, enable, fill, html, input, show } from "../shared/dom.js";
import { enqueue } from "../shared/outbox.js";
import { chosenCard, hasOwnCode, view } from "../shared/session.js";
import { activityName, BUILT_IN_ACTIVITIES } from "../shared/states.js";
import { recall, remember } from "../shared/storage.js";
import { clock, duration, stamp } from "../shared/time.js";
import { locale, t } from "../shared/words.js";
import { canAct, meantWearer, target } from "./subject.js";

const NAME_ITEM = "emoedge-marked-by";
const MINUTES_AGO = [0, 1, 2, 5, 10, 15, 30, 60];
const MINUTES_LONG = [1, 5, 15];

/** An older neighbour keeps no words with a mark. */
const keepsWords = () => !chosenCard()?.legacy;
const phoneName = () => (hasOwnCode() && keepsWords() ? (view.ward?.you.name ?? "") : "");

for (const label of ["good", "distress"]) {
  onTap(`mark-${label}`, () => {
    // One tap credits the phone, not whoever last typed their name on it.
    const by = phoneName();
    enqueue("mark", target(), { label, ...(by && { by }) });
  });
}

onTap("mark-more", () => {
  const [whom, openedAt] = [target(), stamp()]; // writing a note takes time
  const end = () => openedAt.time - 1000 * Number(element("mark-ago", HTMLSelectElement).value);
  const length = () => Number(element("mark-seconds", HTMLSelectElement).value);
  const preview = () => {
    const span = { start: clock(end() - 1000 * length()), end: clock(end()) };
    fill("mark-span", length() ? t("time.span", span) : span.end);
  };
  fill("mark-title", t("marking.title", { name: whom.name }));
  offerChoices();
  openDialog("mark-dialog", (fields) => {
    const [note, by] = [fields.text("note"), fields.text("by")];
    const activities = fields.getAll("activities").map(String);
    remember(NAME_ITEM, by);
    const body = {
      label: fields.text("label"),
      ...(length() && { seconds: length() }),
      ...(note && { note }),
      ...(by && { by }),
      ...(activities.length && { activities }),
    };
    enqueue("mark", whom, body, { ...openedAt, time: end() });
  });
  input("mark-by").value = recall(NAME_ITEM) || phoneName();
  byId("mark-dialog").onchange = preview;
  preview();
});

function offerChoices() {
  const relative = new Intl.RelativeTimeFormat(locale, { style: "short" });
  const option = (/** @type {number} */ minutes, /** @type {string} */ text) =>
    html("option", { value: 60 * minutes }, text);
  fill(
    "mark-ago",
    ...MINUTES_AGO.map((ago) =>
      option(ago, ago ? relative.format(-ago, "minute") : t("marking.just_now")),
    ),
  );
  fill(
    "mark-seconds",
    option(0, t("marking.a_moment")),
    ...MINUTES_LONG.map((minutes) => option(minutes, duration(60 * minutes))),
  );
  const activities = view.ward?.activities ?? BUILT_IN_ACTIVITIES;
  const chip = (/** @type {string} */ value) =>
    html(
      "label",
      { class: "option" },
      html("input", { type: "checkbox", name: "activities", value }),
      activityName(value),
    );
  fill("mark-activities", html("legend", {}, t("marking.activities")), ...activities.map(chip));
  show("mark-activities", activities.length);
  enable("mark-words", keepsWords());
  show("mark-words", keepsWords());
}

/** The news of an enrolment hides the dialog's opener, either before it closes or after. */
function focusMarking() {
  if (meantWearer()?.isEnrolled) byId("mark-good").focus({ preventScroll: true });
}

byId("consent-dialog").addEventListener("close", focusMarking);

/**
 * The buttons work without a link, since the outbox keeps what they make.
 * @param {Card | null} card
 * @param {boolean} isOffered
 */
export function renderMarking(card, isOffered) {
  const wearer = card && meantWearer();
  const wasOnStart = document.activeElement === byId("start");
  show("start", wearer && !wearer.isEnrolled);
  enable("start", canAct());
  show("marking", wearer?.isEnrolled && isOffered);
  if (wasOnStart) focusMarking();
}
