// Saying that someone is out or their headband is charging, so that its silence asks for nothing.
import { onRowTap } from "../../shared/controls.js";
import { fill, html, line, show } from "../../shared/dom.js";
import { mayAnswer } from "../../shared/session.js";
import { awayWords } from "../../shared/states.js";
import { t } from "../../shared/words.js";
import { act, canAct, target } from "../subject.js";

onRowTap("away-buttons", {
  away: (reason) => act(target(), "set_away", { reason: reason || null }),
});

export function renderAway(/** @type {Card} */ { away, paused, legacy }) {
  const button = (/** @type {string} */ value, /** @type {string} */ text) =>
    html("button", { name: "away", value }, text);
  show("away", mayAnswer() && canAct() && !legacy && (away || !paused));
  const said = away && awayWords(away);
  fill("away-text", said && line(said.headline, "lead"), line(said?.detail ?? t("away.help")));
  fill(
    "away-buttons",
    ...(away
      ? [button("", t("away.back"))]
      : [button("out", t("away.out")), button("charging", t("away.charging"))]),
  );
}
