// Enrolling, marking and undoing.
import { byId, fill, formDialog, show } from "./dom.js";
import { notify, onTap } from "./notice.js";
import { act, device, isLive, view } from "./session.js";
import { clock, hasClearSignal, markLook } from "./words.js";

export async function removeMark({ id, label, end }) {
  await act("undo", { id });
  notify(`Removed: ${markLook(label).name.toLowerCase()} at ${clock(end)}.`);
}

async function mark(details) {
  const { id, reason } = device();
  const { wearer } = view.learning;
  const saved = await act("mark", details);
  if (id !== view.chosen) return; // its Undo would go to another headband
  const when = details.ago ? `${clock(saved.start)} to ${clock(saved.end)}` : clock(saved.end);
  const doubt =
    details.ago || hasClearSignal(reason) ? "" : " There is no clear signal, so it may not count.";
  const text = `${markLook(saved.label).name} saved for ${wearer}, ${when}.${doubt}`;
  notify(text, { undo: () => removeMark(saved) });
  navigator.vibrate?.(40);
}

onTap("mark-good", () => mark({ label: "good" }));
onTap("mark-distress", () => mark({ label: "distress" }));

const openEarlier = formDialog("earlier-dialog", ({ label, ago, seconds }) =>
  mark({ label, ago: Number(ago), seconds: Number(seconds) }),
);

function previewEarlier() {
  const { ago, seconds } = byId("earlier-dialog").querySelector("form").elements;
  const end = Date.now() - ago.value * 1000;
  fill("earlier-span", `From ${clock(end - seconds.value * 1000)} to ${clock(end)}`);
}

byId("earlier-dialog").addEventListener("change", previewEarlier);
byId("mark-earlier").addEventListener("click", () => {
  openEarlier();
  previewEarlier();
});

const openEnrol = formDialog("enrol-dialog", async () => {
  await act("enrol");
  notify("Ready. Mark a moment while it happens, or just after.");
});
byId("start").addEventListener("click", openEnrol);

/** The news of an enrolment hides the dialog's opener, either before it closes or after. */
function focusMarking() {
  if (view.learning?.enrolled) byId("mark-good").focus();
}

byId("enrol-dialog").addEventListener("close", focusMarking);

export function renderMarking() {
  const known = view.learning;
  const wasOnStart = document.activeElement === byId("start");
  show("start", known && !known.enrolled);
  show("marking", known?.enrolled);
  fill("enrol-name", known?.wearer ?? "");
  for (const id of ["start", "mark-good", "mark-earlier", "mark-distress"])
    byId(id).disabled = !isLive();
  if (wasOnStart) focusMarking();
  if (byId("earlier-dialog").open) previewEarlier();
}
