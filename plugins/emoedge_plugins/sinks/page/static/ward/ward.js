// The first screen: a card for each headband. The server puts the most urgent first.

import { offersActivities } from "../activities/activities.js";
import { backupAlert } from "../manage/backup/nightly/nightly.js";
import * as api from "../shared/api.js";
import { batteryWords, isUrgent, needLine, needsOf } from "../shared/attention.js";
import { onRowTap } from "../shared/controls.js";
import { banner, fill, html, icon, line, show } from "../shared/dom.js";
import {
  baseOf,
  cards,
  chosenCard,
  isLive,
  isManager,
  isOwn,
  linkTo,
  nameOf,
  refresh,
  view,
} from "../shared/session.js";
import { basisWords, originWords, reasonWords, stateWords } from "../shared/states.js";
import { facts, say, sayOr, t } from "../shared/words.js";

/** @type {PageScreen} */
export const ward = {
  isWanted: () => Boolean(view.ward),
  heading: () => ({ title: t("ward.title"), above: ["emoedge", view.ward?.node] }),
  render(isShown) {
    show("to-manage", isShown && isManager());
    if (!isShown) return;
    const needy = cards().filter((one) => needsOf(one).length);
    const rest = cards().filter((one) => !needsOf(one).length);
    const homeNeeds = (isLive() && view.ward?.attention) || [];
    const isCalm = isLive() && view.ward?.complete && !homeNeeds.length;
    fill(
      "ward-alerts",
      ...(isLive() ? [brokerAlert(), hubAlert(), addressAlert(), backupAlert()] : []),
    );
    const options = { withAdvice: true, mayAcknowledge: cards().some(isOwn) };
    fill("home-needs", ...homeNeeds.map((need) => needLine(need, options)));
    show("ward-urgent", needy.length);
    fill("urgent-title", t("ward.needy", { count: needy.length }));
    fill("urgent-cards", ...needy.map(tile));
    show("ward-rest", rest.length);
    fill("rest-title", t(needy.length ? "ward.rest" : isCalm ? "ward.calm" : "headbands"));
    fill("rest-cards", ...rest.map(tile));
    show("to-activities", offersActivities());
    show("ward-empty", !cards().length);
    fill("empty-text", t(isManager() ? "ward.empty.manager" : "ward.empty.carer"));
    show("add-first", isManager());
  },
};

// A need of the home is acknowledged under any of its headbands.
onRowTap("home-needs", {
  async acknowledge(need) {
    const card = cards().find(isOwn);
    if (card) await api.change(baseOf(card), "acknowledge", JSON.parse(need));
    await refresh();
  },
});

function brokerAlert() {
  if (view.ward?.broker_down)
    return banner("alarm", t("ward.broker_down"), t("ward.broker_down.advice"));
  return !view.ward?.complete && banner("alarm", t("ward.incomplete"), t("tell_if_lasting"));
}

/** Carers who count on a hub to notify them must know that it hears nothing. */
function hubAlert() {
  const health = cards().find(isOwn)?.health;
  if (!health?.sink_error) return null;
  const message = health.messages.sink_error;
  if (message?.code.startsWith("notify.")) return banner("alarm", say(message));
  const cause = isManager() && sayOr(message, health.sink_error);
  return banner("alarm", t("ward.hub_deaf"), cause || t("tell_if_lasting"));
}

/** The address names a headband, and yet the ward is on show. */
function addressAlert() {
  if (!view.place.has("device")) return null;
  if (chosenCard()) return banner("", t("ward.elsewhere"), t("ward.elsewhere.advice"));
  return banner("", t("ward.not_here"), t("ward.not_here.advice"));
}

function tile(/** @type {Card} */ card) {
  const { headline, tone } = isLive() ? stateWords(card) : reasonWords(view.link);
  const hasState = isLive() && card.online && card.state !== "unknown";
  const about = facts(
    originWords(card.origin)?.short,
    hasState && basisWords(card.model?.basis).short,
    batteryWords(card),
    !cards().every(isOwn) && card.node,
  );
  const needs = needsOf(card);
  const kind = `card tile${needs.some(isUrgent) ? " urgent" : ""}`;
  const title = html("strong", {}, facts(nameOf(card), card.wearer_name));
  return html(
    "li",
    { "data-key": `${card.node}/${card.id}` },
    html(
      "a",
      { class: kind, href: linkTo(card), "data-tone": tone },
      icon(tone),
      html("div", {}, title, line(headline), line(about, "quiet")),
      icon("next"),
      ...needs.map((need) => needLine(need)),
    ),
  );
}
