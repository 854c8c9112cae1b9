// Having a phone trust the home's certificate authority, which ends the browser's warnings.
import * as api from "../shared/api.js";
import { byId, fill, show } from "../shared/dom.js";
import { render, view } from "../shared/session.js";
import { t } from "../shared/words.js";

const RETRY_MS = 10_000;
/** @type {Replies["trust"] | null} */
let authority = null;
let askAt = location.protocol === "https:" ? 0 : Infinity;

async function ask() {
  askAt = Infinity;
  authority = await api.get("", "trust").catch(() => null);
  if (authority) render();
  else askAt = performance.now() + RETRY_MS;
}

/** @type {PageScreen} */
export const trust = {
  isWanted: () => view.place.has("trust") && Boolean(authority?.link),
  heading: () => ({
    title: t("trust.title"),
    above: ["emoedge", view.ward?.node],
    back: { href: "?", name: t("back.ward") },
  }),
  render(isShown) {
    if (performance.now() >= askAt) ask();
    show("trust-offer", authority?.link && !isShown);
    if (!(isShown && authority?.link)) return;
    show("trust-uncovered", !authority.covers);
    fill("trust-fingerprint", authority.fingerprint?.replaceAll(":", " "));
    byId("trust-file").setAttribute("href", authority.link);
  },
};
