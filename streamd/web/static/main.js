// Chooses the page, and says how the connection is.

import { badge } from "./badges.js";
import { daemon } from "./daemon.js";
import { fill, h } from "./dom.js";
import { openHistories, openNights } from "./nights.js";
import { openOverview } from "./overview.js";
import { openSubject } from "./subject.js";

const root = document.getElementById("page");
let leaving = new AbortController();
let page = null;

/** `open` gets the page's element and a signal for its end, and may return a function that redraws it. */
function show(template, title, open) {
  leaving.abort();
  leaving = new AbortController();
  document.title = title ? `${title} · streamd` : "streamd";
  root.replaceChildren(document.getElementById(template).content.cloneNode(true));
  page = { template, render: open(root, leaving.signal) };
  render();
}

function addressed(url) {
  const query = new URLSearchParams(new URL(url).hash.slice(1));
  return { name: query.get("subject"), past: query.get("view") === "nights" };
}

function route() {
  const { name, past } = addressed(location.href);
  if (past && name) show("nights", `${name}, nights`, (root, signal) => openNights(root, signal, name));
  else if (past) show("histories", "Nights", openHistories);
  else if (name) show("subject", name, (root, signal) => openSubject(root, signal, name));
  else show("overview", "", openOverview);
}

function openSignIn(refused) {
  const input = root.querySelector("input");
  root.querySelector(".refused").hidden = !refused;
  root.querySelector("form").addEventListener("submit", (event) => {
    event.preventDefault();
    daemon.useToken(input.value.trim());
    route();
  });
  input.focus();
}

function connection() {
  const { problems = [], waiting_for: awaited = [] } = daemon.condition ?? {};
  if (page.template === "sign-in") return ["Locked", "none", []];
  if (daemon.lost())
    return ["Reconnecting", "alert", ["The daemon does not answer, so all values are stale. Retrying."]];
  if (!daemon.condition) return ["Connecting", "none", []];
  const troubles = awaited.length ? [...problems, `The daemon is waiting for: ${awaited.join(", ")}.`] : problems;
  return troubles.length ? ["Degraded", "warn", troubles] : ["Live", "good", []];
}

function render() {
  const [label, tone, troubles] = connection();
  fill(document.getElementById("connection"), label, () => badge({ label, tone }));
  fill(document.getElementById("trouble"), troubles, () => troubles.map((text) => h("p", {}, text)));
  page.render?.();
}

daemon.onChange = render;
daemon.onTokenNeeded = (refused) => show("sign-in", "Token", () => openSignIn(refused));
addEventListener("hashchange", ({ oldURL, newURL }) => {
  // The rest of an address is the page's own affair.
  if (JSON.stringify(addressed(oldURL)) === JSON.stringify(addressed(newURL))) return;
  route();
  scrollTo(0, 0);
});
// While no reply comes, values still have to age.
setInterval(() => daemon.lost() && !document.hidden && render(), 1000);
route();
