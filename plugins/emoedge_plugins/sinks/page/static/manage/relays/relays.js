// The relays that lend their radios to this appliance, and where each headband was last heard.
import * as api from "../../shared/api.js";
import { confirmFirst, dialog, onRowTap, onSubmit } from "../../shared/controls.js";
import { element, entry, fill, fillList, line, rowButton, show } from "../../shared/dom.js";
import { notify, report } from "../../shared/notice.js";
import { headbandName } from "../../shared/session.js";
import { dayAndClock, when } from "../../shared/time.js";
import { facts, listOf, say, t } from "../../shared/words.js";

const form = element("relay-form", HTMLFormElement);
/** @type {{id: string, name: string}[]} */
let rows = [];
/** The id of the code on show. */
let offered = "";

async function load() {
  const [{ relays: joined, headbands, version }, { invitations }] = await Promise.all([
    api.get("manager/", "relays"),
    api.get("manager/", "phones"),
  ]);
  const invited = invitations.filter(({ role }) => role === "relay");
  rows = [...joined, ...invited];
  const entries = [...joined.map((one) => relayRow(one, version)), ...invited.map(codeRow)];
  fillList("relay-list", entries, t("none_yet"));
  show("relay-places", joined.length && headbands.length);
  fill("place-list", ...headbands.map(placeRow));
  const newcomer = joined.find(({ id }) => id === offered);
  if (!newcomer) return;
  dialog("relay-dialog").close();
  notify(t("relays.joined", { name: newcomer.name }));
}

/** @type {ManageScreen} */
export const relays = { icon: "broker", open: load, refreshMs: 2000 };

/**
 * @param {Replies["relays"]["relays"][number]} relay
 * @param {string} ownVersion
 */
function relayRow(relay, ownVersion) {
  const { id, name, connected, last_heard: heard, version, problem_message: problem } = relay;
  const silence = heard ? t("relays.silent_since", { time: when(heard) }) : t("relays.silent");
  const isWell = connected && !problem;
  return entry({
    key: id,
    symbol: isWell ? "check" : "warning",
    tone: isWell ? "good" : "poor",
    title: name,
    lines: [
      line(
        facts(connected ? t("relays.connected") : silence, version && t("version", { version })),
      ),
      line(listOf(relay.devices.map((device) => headbandName(device))), "quiet"),
      version && version !== ownVersion && line(t("relays.other_version", { version: ownVersion })),
      connected && problem && line(say(problem), "problem"),
    ],
    beside: rowButton("remove", id, t("remove"), name),
  });
}

const codeRow = (/** @type {Replies["phones"]["invitations"][number]} */ { id, name, expires }) =>
  entry({
    key: id,
    symbol: "clock",
    title: name,
    lines: [line(t("phones.unused", { time: dayAndClock(expires) }), "quiet")],
    beside: rowButton("remove", id, t("remove"), name),
  });

function placeRow(/** @type {Replies["relays"]["headbands"][number]} */ headband) {
  const { device, name, streaming, last_heard: heard } = headband;
  const place = headband.relay ?? t("relays.own_radio");
  const past = heard ? t("relays.last_at", { place, time: when(heard) }) : t("relays.unheard");
  const lines = [line(streaming ? t("relays.now_at", { place }) : past, "quiet")];
  return entry({ key: device, symbol: "band", title: name ?? device, lines });
}

onSubmit(form, async (fields) => {
  const name = fields.text("name");
  const { id, link, code, fingerprint } = await api.manage("invite", { name, role: "relay" });
  form.reset();
  offered = id;
  const pin = fingerprint ? ` --fingerprint ${fingerprint}` : "";
  fill("relay-dialog-title", t("relays.code_for", { name }));
  fill(
    "relay-commands",
    line("sudo systemd/install.sh --relay"),
    line(`sudo emoedge relay join ${link} ${code}${pin}`),
  );
  dialog("relay-dialog").showModal();
});

dialog("relay-dialog").addEventListener("close", () => {
  offered = "";
  fill("relay-commands");
});

onRowTap("relay-list", {
  remove(id) {
    const name = rows.find((one) => one.id === id)?.name;
    const words = {
      title: t("headbands.remove_title", { name }),
      text: t("relays.remove_text"),
      button: t("remove_it"),
    };
    confirmFirst(words, async () =>
      report(t("headbands.removed", { name }), await api.manage("revoke", { id })),
    );
  },
});
