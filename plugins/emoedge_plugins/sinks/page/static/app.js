// Starts the page, and draws it whenever the session has news.
import { findToken, hasToken, setToken } from "./api.js";
import { renderCalibration } from "./calibration.js";
import { byId, show } from "./dom.js";
import { renderFit } from "./fit.js";
import { renderLearning } from "./learning.js";
import { renderMarking } from "./marking.js";
import { notify } from "./notice.js";
import { renderHeading, renderNow } from "./now.js";
import { device, poll, start, view } from "./session.js";
import { renderToday } from "./today.js";

let subject = "";

/** An open dialog or an Undo must not outlive the wearer that it was meant for. */
function dropWhatWasForAnother(chosen) {
  const current = `${chosen?.id}/${view.learning?.wearer}`;
  if (current === subject) return;
  subject = current;
  notify("");
  for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close();
}

function render() {
  const chosen = device();
  dropWhatWasForAnother(chosen);
  renderHeading();
  show("sign-in", view.link === "locked");
  show("cards", chosen);
  if (!chosen) return;
  for (const part of [
    renderNow,
    renderFit,
    renderMarking,
    renderToday,
    renderLearning,
    renderCalibration,
  ]) {
    part(chosen);
  }
}

async function tryToken() {
  const problem = byId("sign-in").querySelector(".problem");
  problem.textContent = "";
  await poll();
  if (view.link === "locked" && hasToken())
    problem.textContent = "That code is not right. Check it and try again.";
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  tryToken();
});
window.addEventListener("hashchange", () => {
  findToken();
  tryToken();
});

findToken();
start(render);
