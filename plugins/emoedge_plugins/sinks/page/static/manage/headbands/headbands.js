// Finding, adding, naming and removing headbands, and switching their pulse sensor.
import * as api from "../../shared/api.js";
import { confirmFirst, onRowTap, onTap, openDialog } from "../../shared/controls.js";
import { buttons, entry, fill, fillList, input, line, rowButton } from "../../shared/dom.js";
import { notify, report } from "../../shared/notice.js";
import { findCard, nameOf } from "../../shared/session.js";
import { facts, say, t } from "../../shared/words.js";

/** @typedef {Replies["settings"]["devices"][number]} Headband */
/** @typedef {Replies["scan"]["found"][number]} Found */

// In dBm. A headband in the same room is heard above the first, and links break up below the second.
const NEAR = -65;
const FAR = -80;
/** @type {Headband[]} */
let added = [];
/** @type {Found[]} */
let found = [];

async function load() {
  added = (await api.get("manager/", "settings")).devices;
  fillList("headband-list", added.map(row), t("none_yet"));
  const isNew = (/** @type {Found} */ { address }) => added.every((one) => one.address !== address);
  fill("found-list", ...found.filter(isNew).map(foundRow));
}

/** @type {ManageScreen} */
export const headbands = { icon: "band", open: load, refreshMs: 5000 };

function row(/** @type {Headband} */ headband) {
  const { id, address, source, fixed, pulse } = headband;
  const name = nameOf(headband);
  const sensor = findCard(id)?.health.pulse_sensor;
  const isLacking = pulse && (sensor === "absent" || sensor === "refused");
  const pulseNow = isLacking
    ? say({ code: `headband.pulse.${sensor}`, params: {} })
    : pulse !== null && t(pulse ? "pulse.is_on" : "pulse.is_off");
  return entry({
    key: id,
    symbol: "band",
    title: name,
    lines: [
      line(address ?? t("headbands.source", { source }), "quiet"),
      line(pulseNow, "quiet"),
      fixed && line(t("fixed"), "quiet"),
    ],
    beside:
      !fixed &&
      buttons(
        rowButton("rename", id, t("headbands.rename"), name),
        rowButton("remove", id, t("remove"), name),
        pulse !== null && rowButton("pulse", id, t(pulse ? "pulse.off" : "pulse.on"), name),
      ),
  });
}

function foundRow(/** @type {Found} */ { name, address, rssi }) {
  const reach = rssi !== null && (rssi > NEAR ? "near" : rssi > FAR ? "middle" : "far");
  return entry({
    key: address,
    symbol: "band",
    title: name || t("headbands.unnamed"),
    lines: [line(facts(reach && t(`headbands.${reach}`), address), "quiet")],
    beside: rowButton("add", address, t("headbands.add"), name || address),
  });
}

/**
 * @param {string} title
 * @param {string} before
 * @param {(name: string) => Promise<void>} save
 */
function askName(title, before, save) {
  fill("name-title", title);
  openDialog("name-dialog", (fields) => save(fields.text("name")).then(reload));
  input("headband-name").value = before;
}

/** The change is made, so it must not look refused if only the list fails. */
const reload = () => load().catch(() => {});

onTap("scan", async () => {
  fill("scan-status", t("headbands.looking"));
  try {
    const scan = await api.post("manager/", "scan", {}, { wait: "check" });
    found = scan.found.filter((one) => !one.added);
  } finally {
    fill("scan-status");
  }
  const count = found.length;
  fill("scan-status", count ? t("headbands.found", { count }) : t("headbands.found_none"));
  await reload();
});

onRowTap("found-list", {
  add: (address) =>
    askName(t("headbands.name_new"), "", async (name) => {
      report(t("headbands.added", { name }), await api.manage("add_device", { address, name }));
      fill("scan-status");
    }),
});

/** @param {(headband: Headband, name: string) => unknown} work */
const ofRow = (work) => (/** @type {string} */ id) => {
  const headband = added.find((one) => one.id === id);
  return headband && work(headband, nameOf(headband));
};

onRowTap("headband-list", {
  rename: ofRow(({ id }, before) =>
    askName(t("headbands.rename_title", { name: before }), before, async (name) => {
      await api.manage("rename_device", { id, name });
      notify(t("headbands.renamed", { name }));
    }),
  ),
  remove: ofRow(({ id }, name) => {
    const title = t("headbands.remove_title", { name });
    confirmFirst({ title, text: t("headbands.remove_text"), button: t("remove_it") }, async () => {
      report(t("headbands.removed", { name }), await api.manage("remove_device", { id }));
      await reload();
    });
  }),
  pulse: ofRow(({ id, pulse }, name) => {
    const way = pulse ? "off" : "on";
    fill("pulse-title", name);
    fill("pulse-go", t(`pulse.${way}`));
    openDialog("pulse-dialog", async () => {
      await api.manage("set_pulse", { id, pulse: !pulse });
      notify(facts(name, t(`pulse.is_${way}`)));
      await reload();
    });
  }),
});
