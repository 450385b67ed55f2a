// One subject's page.

import { badges, chips } from "./badges.js";
import { daemon } from "./daemon.js";
import { fill, h } from "./dom.js";
import { History } from "./history.js";
import { Log } from "./log.js";
import { historyLink } from "./nights.js";
import { Signals } from "./signals.js";
import { summarise } from "./summary.js";

export function openSubject(root, signal, name) {
  const part = (selector) => root.querySelector(selector);
  const signals = new Signals(part(".signals"), part(".features"), name, signal);
  const history = new History(part(".history"), name, signal);
  const log = new Log(part(".log ol"));
  let latest = null;

  part(".name").append(h("bdi", {}, name));
  part(".name").focus();
  part(".earlier").href = historyLink(name);
  daemon.poll(
    "dashboard/subject",
    () => ({ name, after: latest?.next ?? 0 }),
    signal,
    (reply) => {
      latest = reply;
      history.add(reply.history);
      log.add(reply.history);
    },
  );

  return function render() {
    if (!latest) return;
    const { summary, channels } = latest;
    part(".absent").hidden = Boolean(summary);
    part(".signals").hidden = !summary;
    const state = summary && summarise(summary);
    fill(part(".tiles"), state, () => state && tiles(state));
    fill(part(".condition"), state, () => state && condition(state));
    signals.describe(summary?.streams ?? [], new Map(Object.entries(channels)));
    history.render();
    log.render();
  };
}

function tiles({ mode, vitals, classes }) {
  const decisions = [...mode, ...vitals, ...classes].map((value) => ({
    ...value,
    prefix: "",
    detail: value.detail || value.note,
  }));
  const topics = [...new Set(decisions.map((value) => value.topic))];
  return topics.map((topic) => entry(topic, badges(decisions.filter((value) => value.topic === topic)), "card"));
}

function condition({ types, quality, seen }) {
  return [entry("Signals", chips(types)), entry("Quality", badges(quality)), entry("Last seen", badges(seen))];
}

function entry(title, content, style) {
  return h("div", { class: style }, h("dt", {}, h("bdi", {}, title)), h("dd", {}, content));
}
