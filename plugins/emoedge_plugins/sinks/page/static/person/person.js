// One person's screen: its tabs, and the buttons that stay while those change.
import { fill, html, line, show } from "../shared/dom.js";
import { chosenCard, hasOwnCode, isOwn, linkTo, nameOf, view } from "../shared/session.js";
import { originWords } from "../shared/states.js";
import { t } from "../shared/words.js";
import { renderHistory } from "./history/history.js";
import { renderGuidedSession } from "./learning/guided-session.js";
import { renderLearning } from "./learning/learning.js";
import { renderMarking } from "./marking.js";
import { renderNow } from "./now/now.js";
import { renderPause } from "./pausing.js";
import { EACH_SECOND, learning } from "./questions.js";
import { followCard, presentWearer } from "./subject.js";
import { renderWearer } from "./wearer/wearer.js";

/** Each has a folder, an element `tab-NAME` and the word `tab.NAME`. */
const TABS = {
  now: renderNow,
  history: renderHistory,
  learning: renderLearning,
  wearer: renderWearer,
};
const NAMES = /** @type {(keyof typeof TABS)[]} */ (Object.keys(TABS));
const LEARNING_MS = 10_000; // how soon another phone's mark shows

const currentTab = () => NAMES.find((name) => name === view.place.get("tab")) ?? "now";

/** @type {PageScreen} */
export const person = {
  isWanted() {
    const card = chosenCard();
    return Boolean(card && (isOwn(card) || hasOwnCode()));
  },

  heading() {
    const [card, wearer] = [chosenCard(), presentWearer()];
    const title = card ? nameOf(card) : "";
    const isNamed = wearer && wearer.name !== title && !wearer.isUnnamed;
    return {
      title,
      above: [
        isNamed ? t("worn_by", { name: wearer.name }) : "emoedge",
        card && !isOwn(card) && card.node,
      ],
      back: { href: "?", name: t("back.ward") },
    };
  },

  render(isShown) {
    const card = (isShown && chosenCard()) || null;
    const isBusy = learning.answer?.calibration || learning.answer?.training;
    if (card) learning.about(card, isBusy ? EACH_SECOND : LEARNING_MS);
    else learning.forget();
    followCard(card);
    renderPause(card);
    renderMarking(card, currentTab() === "now");
    renderGuidedSession(card);
    if (!card) return;
    const origin = originWords(card.origin);
    fill("origin", origin && line(origin.now, "banner"));
    fill("tabs", ...NAMES.map((name) => tabLink(card, name)));
    for (const name of NAMES) show(`tab-${name}`, name === currentTab());
    TABS[currentTab()](card);
  },
};

/**
 * @param {Card} card
 * @param {keyof typeof TABS} tab
 */
function tabLink(card, tab) {
  const href = linkTo(card, tab === "now" ? {} : { tab });
  const current = tab === currentTab() && { "aria-current": "page" };
  return html("a", { href, ...current }, t(`tab.${tab}`));
}
