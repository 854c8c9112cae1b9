// Starts the page, and draws the screen that its address names whenever there is news.
import { activities } from "./activities/activities.js";
import { manage } from "./manage/manage.js";
import { person } from "./person/person.js";
import { announceSaved, renderUnsent } from "./person/unsent.js";
import { onRowTap } from "./shared/controls.js";
import { banner, byId, element, fill, html, show } from "./shared/dom.js";
import { notify } from "./shared/notice.js";
import { startOutbox } from "./shared/outbox.js";
import { cards, chosenCard, go, hasOwnCode, start, view } from "./shared/session.js";
import { roleName } from "./shared/states.js";
import { facts, language, languageOptions, loadWords, switchLanguage, t } from "./shared/words.js";
import { followLink, signIn } from "./sign-in/sign-in.js";
import { renderPrompts } from "./study/prompts.js";
import { trust } from "./trust/trust.js";
import { ward } from "./ward/ward.js";

/** The first that is wanted is shown. */
const SCREENS = Object.entries({ trust, "sign-in": signIn, manage, activities, person, ward });
const RETRY_MS = 3000;
let place = "";

function render() {
  const [name, current] = SCREENS.find(([, screen]) => screen.isWanted()) ?? [];
  const here = [name, ...["node", "device", "manage"].map((key) => view.place.get(key))].join("/");
  if (name && here !== place) leave();
  for (const [id, screen] of SCREENS) {
    show(id, screen === current);
    screen.render(screen === current);
  }
  renderFrame(current);
  renderPrompts(current === ward ? cards() : current === person ? [chosenCard()] : []);
  renderUnsent();
  if (name) place = here;
}

/** A dialog or an Undo must not outlive the screen that it was meant for. */
function leave() {
  if (!place) return;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  notify("");
  scrollTo(0, 0);
  byId("title").focus();
}

function renderFrame(/** @type {PageScreen | undefined} */ screen) {
  const { title, above, back } = (screen ?? signIn).heading();
  fill("title", title);
  fill("place", facts(...above));
  document.title = `${title} · emoedge`;
  show("back", back);
  byId("back").setAttribute("href", back?.href ?? "?");
  byId("back").setAttribute("aria-label", back?.name ?? "");
  const you = view.ward?.you;
  show("signed-in", you && screen !== signIn);
  fill("you", you && hasOwnCode() && t("you", { name: you.name, role: roleName(you.role) }));
  fill("alerts", view.link === "lost" && lostAlert());
}

/** To a script, a certificate that the browser has forgotten looks just like a lost network. */
function lostAlert() {
  const alert = banner("alarm", t("lost"), t("lost.advice"));
  if (location.protocol !== "https:" || !navigator.onLine) return alert;
  const reload = html("button", { name: "reload" }, t("lost.reload"));
  alert.append(` ${t("lost.certificate")} `, reload);
  return alert;
}

onRowTap("alerts", { reload: () => location.reload() });

function offerLanguages() {
  const choice = element("language", HTMLSelectElement);
  choice.append(...languageOptions());
  choice.value = language;
  choice.addEventListener("change", () => switchLanguage(choice.value));
}

document.addEventListener("click", (event) => {
  const link = event.target instanceof Element && event.target.closest('a[href^="?"]');
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  // The phone's Back then leaves the person, instead of going through each tab.
  go(link.getAttribute("href") ?? "?", { replace: Boolean(link.closest("#tabs")) });
});

async function begin() {
  try {
    await loadWords();
  } catch {
    setTimeout(begin, RETRY_MS);
    return;
  }
  // A dialog is written beside its screen, but others may open it while that one is hidden.
  document.body.append(...document.querySelectorAll("dialog"));
  offerLanguages();
  startOutbox(announceSaved);
  window.addEventListener("hashchange", followLink);
  await start(render);
  followLink();
}

begin();
