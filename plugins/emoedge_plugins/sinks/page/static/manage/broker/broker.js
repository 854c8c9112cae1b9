// Entering and testing the broker.
import * as api from "../../shared/api.js";
import { confirmFirst, onSubmit, onTap, showProblem } from "../../shared/controls.js";
import { banner, element, enable, fill, input, show } from "../../shared/dom.js";
import { notify, report } from "../../shared/notice.js";
import { say, t } from "../../shared/words.js";
import { findingEntry } from "../checkup/checkup.js";

/** @import { Fields } from "../../shared/controls.js" */

const LARGEST_CERTIFICATE = 32_000; // bytes; a chain of several, and within the server's limit
const form = element("broker-form", HTMLFormElement);
let isFixed = false;

async function load() {
  enable("broker-fields", false); // or the answer would overwrite what was typed meanwhile
  fill("broker-findings");
  showProblem(form);
  const { broker: stored } = await api.get("manager/", "settings");
  isFixed = Boolean(stored?.fixed);
  form.reset();
  for (const name of /** @type {const} */ (["host", "port", "username"]))
    input(`broker-${name}`).value = String(stored?.[name] ?? "");
  input("broker-tls").checked = Boolean(stored?.tls);
  input("broker-password").placeholder = stored?.has_password ? t("broker.unchanged") : "";
  const inUse = stored ? t("broker.in_use", { host: stored.host }) : t("broker.none");
  fill("broker-now", inUse, isFixed && ` ${t("fixed")}`);
  const trouble = stored?.trouble;
  fill("broker-trouble", trouble && banner("alarm", t("ward.hub_deaf"), say(trouble)));
  enable("broker-fields", !isFixed);
  show("broker-certificate", stored?.tls && !isFixed);
  show("save-broker", !isFixed);
  show("remove-broker", stored && !isFixed);
}

/** @type {ManageScreen} */
export const broker = { icon: "broker", open: load };

/** Windows exports a certificate as bare DER, and its Notepad may save one as UTF-16. */
async function asPem(/** @type {File} */ file) {
  if (file.size > LARGEST_CERTIFICATE) throw new Error(t("broker.too_large"));
  const bytes = new Uint8Array(await file.arrayBuffer());
  if (bytes[0] === 0x30 && bytes[1] === 0x82) {
    const lines = btoa(String.fromCharCode(...bytes)).match(/.{1,64}/g) ?? [];
    return ["-----BEGIN CERTIFICATE-----", ...lines, "-----END CERTIFICATE-----\n"].join("\n");
  }
  const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

/** A password or certificate that is left out stays as it is stored. */
async function settings(/** @type {Fields} */ fields) {
  const [port, username] = [fields.text("port"), fields.text("username")];
  const [tls, password] = [fields.has("tls"), fields.secret("password")];
  const certificate = tls && fields.file("certificate");
  return {
    host: fields.text("host"),
    tls,
    ...(port && { port: Number(port) }),
    ...(username && { username }),
    ...(password && { password }),
    ...(certificate && { ca_certificate: await asPem(certificate) }),
  };
}

async function test(/** @type {object} */ body) {
  const { findings } = await api.post("manager/", "test_broker", body, { wait: "check" });
  fill("broker-findings", ...findings.map(findingEntry));
}

form.addEventListener("input", () => {
  show("broker-certificate", input("broker-tls").checked);
  fill("broker-findings"); // they were about other settings
});

onSubmit(form, async (fields, button) => {
  fill("broker-findings");
  if (button === "test") return test(isFixed ? {} : await settings(fields));
  await api.manage("set_broker", await settings(fields));
  notify(t("broker.saved"));
  await load();
  fill("broker-trouble"); // it may be that of the old settings
  await test({});
});

onTap("remove-broker", () => {
  const words = {
    title: t("broker.remove_title"),
    text: t("broker.remove_text"),
    button: t("broker.remove"),
  };
  confirmFirst(words, async () => {
    report(t("broker.removed"), await api.manage("remove_broker"));
    await load();
  });
});
