// An episode as a row of a list, where a carer calls it right or wrong.
import { entry, html, line } from "../shared/dom.js";
import { mayAnswer } from "../shared/session.js";
import { basisWords, originWords, stateName, stateTone } from "../shared/states.js";
import { duration, when } from "../shared/time.js";
import { facts, t } from "../shared/words.js";
import { act, target } from "./subject.js";

const VERDICTS = /** @type {const} */ (["right", "wrong", "unsure"]);

/** What the buttons of an episode's row do, for `onRowTap`. */
export const reviews = Object.fromEntries(
  VERDICTS.map((verdict) => [
    verdict,
    (/** @type {string} */ id) => act(target(), "review", { id: Number(id), verdict }),
  ]),
);

export function episodeEntry(/** @type {Episode} */ episode) {
  const { id, label, start, end, ongoing, basis, origin, review } = episode;
  const title = t(ongoing ? "episode.since" : "episode.at", {
    state: stateName(label),
    time: when(start),
  });
  const seconds = (Date.parse(end) - Date.parse(start)) / 1000;
  const length = ongoing ? t("episode.ongoing") : duration(seconds);
  const about = facts(length, basisWords(basis).short, originWords(origin)?.short);
  const choices = VERDICTS.map((name) =>
    html("button", { name, value: id, "aria-pressed": review === name }, t(`episode.${name}`)),
  );
  return entry({
    key: `episode ${id}`,
    symbol: stateTone(label),
    tone: stateTone(label),
    title,
    lines: [line(about, "quiet"), mayAnswer() && line(t("episode.question"))],
    beside:
      mayAnswer() &&
      html("div", { class: "buttons", role: "group", "aria-label": title }, ...choices),
  });
}
