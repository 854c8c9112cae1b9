// Signing in with a code that was typed, or that came in a link.
import * as api from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";
import { element, fill, input, show } from "../shared/dom.js";
import { go, hasOwnCode, refresh, view } from "../shared/session.js";
import { roleName } from "../shared/states.js";
import { t } from "../shared/words.js";

const form = element("sign-in", HTMLFormElement);
/** The screen that a link named beside its code. */
let destination = "?";

onSubmit(form, async (fields) => {
  api.setKey((await api.signIn(fields.text("code"))).key);
  form.reset();
  await refresh();
  if (view.place.has("sign-in")) go(destination, { replace: true });
  destination = "?";
});

/** A link carries its code after `#`, which a browser never sends to a server. */
export function followLink() {
  const linked = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  const code = linked.get("code") ?? linked.get("token");
  if (!code) return;
  destination = view.place.has("sign-in") ? "?" : location.search || "?";
  go("?sign-in", { replace: true }); // where a code that has ended is told so
  input("code").value = code;
  // A manager who tries a carer's link must not lose their own key unasked.
  if (!hasOwnCode()) form.requestSubmit();
}

/** @type {PageScreen} */
export const signIn = {
  isWanted: () => view.link === "locked" || view.place.has("sign-in"),
  heading: () => ({ title: t("sign_in.title"), above: ["emoedge", view.ward?.node] }),
  render() {
    const you = view.ward?.you;
    show("stay", you);
    // With a carer's code in place of this one, nobody could manage the appliance.
    for (const id of ["code-field", "sign-in-go"]) show(id, !you?.only_manager);
    const key = you?.only_manager ? "only_manager" : hasOwnCode() ? "replaces" : "help";
    fill("sign-in-help", t(`sign_in.${key}`, { name: you?.name, role: roleName(you?.role ?? "") }));
  },
};
