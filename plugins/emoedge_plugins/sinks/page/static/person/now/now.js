// The state, what needs attention, the latest episode and the body's signs.
import { batteryWords, needLine, needsOf } from "../../shared/attention.js";
import { onRowTap } from "../../shared/controls.js";
import { banner, byId, fill, html, icon, show } from "../../shared/dom.js";
import { isLive, linkTo, view } from "../../shared/session.js";
import { basisWords, reasonWords, stateWords } from "../../shared/states.js";
import { HOUR, now } from "../../shared/time.js";
import { t } from "../../shared/words.js";
import { signTiles } from "../body.js";
import { episodeEntry, reviews } from "../episodes.js";
import { learning } from "../questions.js";
import { act, canAct, target } from "../subject.js";
import { renderAway } from "./away.js";
import { renderFit } from "./fit.js";
import { renderTrace } from "./trace.js";

// After a shift's length, whoever is looking was not there to judge an episode.
const REVIEW_MS = 8 * HOUR;
// What caused each is for a manager, under Check-up.
const DISK_FAULTS = /** @type {const} */ (["store_error", "disk_error"]);
const OTHER_FAULTS = /** @type {const} */ (["model_error", "source_error"]);

onRowTap("latest-episode", reviews);
onRowTap("needs", { acknowledge: (need) => act(target(), "acknowledge", JSON.parse(need)) });

export function renderNow(/** @type {Card} */ card) {
  fill("needs", ...(isLive() ? needs(card) : []));

  const { headline, detail, tone } = isLive() ? stateWords(card) : reasonWords(view.link);
  byId("now").dataset.tone = tone;
  fill("now-icon", icon(tone));
  fill("headline", headline);
  fill("detail", detail);
  const basis = basisWords(card.model?.basis);
  fill("basis-name", basis.name);
  fill("basis-detail", basis.detail);

  const latest = learning.answer?.latest_episodes?.[0];
  const isRecent = latest && (latest.ongoing || now() - Date.parse(latest.end) < REVIEW_MS);
  show("latest", isRecent && canAct());
  fill("latest-episode", isRecent && episodeEntry(latest));

  const body = canAct() && !card.paused && card.body;
  show("body", body);
  fill("signs", ...(body ? signTiles({ ...body, blinks: body.blinks_per_minute }) : []));

  fill("battery", batteryWords(card));
  renderFit(card);
  renderTrace(card);
  renderAway(card);
}

function needs(/** @type {Card} */ card) {
  const flagged = needsOf(card);
  const isFlagged = (/** @type {string} */ kind) => flagged.some((need) => need.kind === kind);
  const faults = [...(isFlagged("disk") ? [] : DISK_FAULTS), ...OTHER_FAULTS]
    .filter((key) => card.health[key])
    .map((key) => banner("alarm", t(`fault.${key}`), t("tell_manager")));
  const link = html("a", { href: linkTo(card, { tab: "wearer" }) }, t("consent.see"));
  // An older neighbour does not flag a consent that is due.
  const unflagged = learning.answer?.review_due && banner("", t("attention.consent_due"), link);
  return [
    ...flagged.map((need) => needLine(need, { withAdvice: true, mayAcknowledge: !card.legacy })),
    ...faults,
    isFlagged("consent_due") ? html("p", {}, link) : unflagged,
  ];
}
