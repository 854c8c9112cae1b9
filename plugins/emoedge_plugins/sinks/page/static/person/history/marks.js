// A mark as a row of a list, and a day's counts of marks and episodes.
import { entry, html, icon, line, rowButton } from "../../shared/dom.js";
import { activityName, markLook, stateName, stateTone } from "../../shared/states.js";
import { clock, MINUTE } from "../../shared/time.js";
import { facts, t, tIfKnown } from "../../shared/words.js";

export function markTitle(/** @type {Mark} */ { label, start, end }) {
  const isLong = Date.parse(end) - Date.parse(start) >= MINUTE;
  const time = isLong ? t("time.span", { start: clock(start), end: clock(end) }) : clock(end);
  return t("history.mark", { mark: markLook(label).name, time });
}

export function markEntry(/** @type {Mark} */ mark) {
  const { id, label, kind = "observed", by, note, activities = [] } = mark;
  const isSeen = kind === "observed" || kind === "prompted";
  const maker = by ? t("history.marked_by", { name: by }) : t("history.marked_by_carer");
  const about = facts(
    ...activities.map(activityName),
    kind !== "observed" && tIfKnown(`kind.${kind}`),
    isSeen && maker,
  );
  return entry({
    key: `mark ${id}`,
    symbol: isSeen ? markLook(label).icon : "note",
    tone: isSeen ? markLook(label).tone : "",
    title: markTitle(mark),
    lines: [line(note, "note"), line(about, "quiet")],
    beside: rowButton("remove", id, t("remove"), markTitle(mark)),
  });
}

/** @type {(tone: string, symbol: string, text: string) => HTMLElement} */
const tally = (tone, symbol, text) => html("span", { "data-tone": tone }, icon(symbol), text);

/** The same words stand in the week's row and over that day's list. */
export function tallies(/** @type {Timeline["totals"]} */ totals) {
  return [
    ...Object.entries(totals.standing_episodes ?? totals.episodes).map(([label, count]) =>
      tally(
        stateTone(label),
        stateTone(label),
        t("history.episodes", { state: stateName(label), count }),
      ),
    ),
    ...Object.entries(totals.marks).map(([label, count]) => {
      const { tone, icon: symbol } = markLook(label);
      return tally(tone, symbol, t("history.marks", { state: stateName(label), count }));
    }),
    totals.wrong_episodes > 0 &&
      tally("", "unknown", t("history.wrong", { count: totals.wrong_episodes })),
    ...Object.entries(totals.other_marks ?? {}).map(([kind, count]) =>
      tally(
        "",
        "note",
        t("history.other_marks", { kind: tIfKnown(`kind.${kind}`) ?? kind, count }),
      ),
    ),
  ].filter(Boolean);
}
