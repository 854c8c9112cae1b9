// The heading, the warnings and the state.
import { byId, fill, html, icon, show } from "./dom.js";
import { notify, onTap } from "./notice.js";
import { act, choose, device, isLive, view } from "./session.js";
import { ORIGINS, basisWords, reasonWords, sentence, stateWords } from "./words.js";

const LOW_BATTERY = 15;
const FAULTS = {
  store_error: "Marks and history may not be saved.",
  model_error: "The model has a fault.",
  source_error: "The signal cannot be read.",
  disk_error: "A setting could not be saved.",
};

byId("device").addEventListener("change", (event) => choose(event.target.value));

onTap("pause", async () => {
  const { paused, saved } = await act(device().paused ? "resume" : "pause");
  if (!saved)
    notify(`${paused ? "Paused" : "Resumed"}, but only until the base unit restarts.`, {
      failed: true,
    });
});

export function renderHeading() {
  const chosen = device();
  const wearer = chosen && (view.learning?.wearer ?? chosen.id);
  const headband = chosen && wearer !== chosen.id ? `headband ${chosen.id}` : "";
  fill("wearer", wearer ?? "Carer's page");
  fill("place", ["emoedge", view.node, headband].filter(Boolean).join(" · "));
  document.title = wearer ? `${wearer} · emoedge` : "emoedge";

  show("choice", view.devices.length > (chosen ? 1 : 0));
  const options = view.devices.map(({ id }) => html("option", { value: id }, id));
  fill("device", ...(chosen ? [] : [html("option", { value: "" }, "Choose…")]), ...options);
  if (byId("device").value !== (chosen?.id ?? "")) byId("device").value = chosen?.id ?? "";

  show("pause", chosen);
  byId("pause").disabled = !isLive();
  byId("pause").className = chosen?.paused ? "primary" : "";
  fill("pause", ...(chosen?.paused ? [icon("play"), "Resume"] : [icon("paused"), "Pause"]));

  const origin = ORIGINS[chosen?.origin];
  show("origin", origin);
  if (origin) fill("origin", html("strong", {}, origin[0]), origin[1]);
  fill("alerts", ...alerts(chosen));
}

function alerts(chosen) {
  const banner = (kind, title, ...rest) =>
    html("p", { class: `banner ${kind}` }, html("strong", {}, title), " ", ...rest);
  if (view.link === "lost") {
    return [
      banner(
        "alarm",
        "The base unit cannot be reached.",
        "Check the Wi-Fi. This page keeps trying.",
      ),
    ];
  }
  if (!isLive()) return [];
  if (!chosen) {
    const remedy = view.devices.length ? "Pick one from the list above." : "None is set up yet.";
    return [banner("", "No headband is chosen.", remedy)];
  }
  const found = Object.entries(FAULTS)
    .filter(([key]) => chosen.health[key])
    .map(([key, title]) =>
      banner(
        "alarm",
        title,
        "Tell whoever set it up:",
        html("small", {}, sentence(chosen.health[key])),
      ),
    );
  if ((battery(chosen) ?? 100) <= LOW_BATTERY) {
    found.push(banner("", "The headband's battery is low.", "Charge it soon."));
  }
  return found;
}

/** The last level heard from a silent headband may be hours old. */
function battery({ health, reason }) {
  return isLive() && !["no_signal", "stale"].includes(reason) ? health.battery : null;
}

export function renderNow(chosen) {
  const { headline, detail, tone } = isLive() ? stateWords(chosen) : reasonWords(view.link);
  byId("now").dataset.tone = tone;
  fill("now-icon", icon(tone));
  fill("headline", headline);
  fill("detail", detail);
  const basis = basisWords(chosen.model.basis);
  fill("basis-name", basis.name);
  fill("basis-detail", basis.detail);
  const level = battery(chosen);
  fill("battery", level === null ? "" : `Battery ${level} %`);
}
