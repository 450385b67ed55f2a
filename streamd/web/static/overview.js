// The list of subjects.

import { badges, chips, measurements } from "./badges.js";
import { daemon } from "./daemon.js";
import { arrange, fill, h, setText } from "./dom.js";
import { needsAttention, summarise } from "./summary.js";
import { count } from "./words.js";

const currently = (tone) => (summary) => summary.mode.some((mode) => mode.tone === tone && !mode.stale);
const FILTERS = new Map([
  ["All", () => true],
  ["Asleep", currently("sleep")],
  ["Awake", currently("wake")],
  ["To check", needsAttention],
]);
const COLUMNS = { mode: badges, vitals: measurements, classes: badges, types: chips, quality: badges, seen: badges };
const byName = new Intl.Collator("en", { numeric: true }).compare;

// These outlast a visit to a subject.
const view = { search: "", filter: "All", opened: null };

export function openOverview(root, signal) {
  const [listing, welcome, search, list] = [".listing", ".welcome", "input", ".rows"].map((part) =>
    root.querySelector(part),
  );
  const rows = new Map();
  let ordered = null;
  let revision = 0;

  const buttons = [...FILTERS.keys()].map((label) => h("button", { type: "button", value: label }, label, h("b")));
  root.querySelector(".filters").append(...buttons);
  for (const button of buttons) button.addEventListener("click", () => choose({ filter: button.value }));
  search.value = view.search;
  search.addEventListener("input", () => choose({ search: search.value }));
  list.addEventListener("click", (event) => (view.opened = event.target.closest("a")?.textContent));
  addEventListener("keydown", (event) => steer(event, search, list), { signal });

  function choose(change) {
    Object.assign(view, change);
    showMatches();
  }

  function take(reply) {
    const known = rows.size;
    if (reply.complete) {
      const present = new Set(reply.subjects.map((subject) => subject.name));
      for (const name of rows.keys()) if (!present.has(name)) rows.delete(name);
    }
    for (const subject of reply.subjects) {
      if (!rows.has(subject.name)) rows.set(subject.name, new Row(subject.name));
      rows.get(subject.name).subject = subject;
    }
    if (reply.complete || rows.size !== known) ordered = [...rows.keys()].sort(byName).map((name) => rows.get(name));
    revision = reply.revision;
  }

  function showMatches() {
    const words = view.search.toLowerCase().split(/\s+/).filter(Boolean);
    const found = ordered.filter((row) => words.every((word) => row.matches(word)));
    for (const button of buttons) {
      button.setAttribute("aria-pressed", button.value === view.filter);
      setText(
        button.lastChild,
        found.filter((row) => FILTERS.get(button.value)(row.summary)).length.toLocaleString("en"),
      );
    }
    const shown = found.filter((row) => FILTERS.get(view.filter)(row.summary));
    arrange(
      list,
      shown.map((row) => row.element),
    );
    const share = shown.length ? `${shown.length} of ${count(rows.size, "subject")}` : "No subject matches.";
    setText(root.querySelector(".matches"), shown.length < rows.size ? share : "");
  }

  daemon.poll("dashboard/overview", () => ({ since: revision }), signal, take);
  return function render() {
    if (!ordered) return;
    [listing.hidden, welcome.hidden] = [!rows.size, rows.size > 0];
    setText(root.querySelector(".sources"), aboutSources(daemon.condition.sources));
    root.querySelector(".start").hidden = daemon.condition.sources.length > 0;
    for (const row of ordered) row.update();
    showMatches();
    rows.get(view.opened)?.link.focus();
    view.opened = null;
  };
}

class Row {
  constructor(name) {
    this.link = h("a", { href: `#${new URLSearchParams({ subject: name })}` }, h("bdi", {}, name));
    this.cells = Object.keys(COLUMNS).map((column) => h("span", { role: "cell", class: column }));
    this.element = h("div", { class: "row", role: "row" }, h("span", { role: "rowheader" }, this.link), this.cells);
  }

  update() {
    this.summary = summarise(this.subject);
    Object.entries(COLUMNS).forEach(([column, build], at) => fill(this.cells[at], brief(this.summary[column]), build));
  }

  /** Names match anywhere; states only from their start, or "eg" would find every EEG. */
  matches(word) {
    const { name, streams, mode } = this.subject;
    if ([name, ...streams.map((stream) => stream.device)].some((text) => text.toLowerCase().includes(word)))
      return true;
    const states = Object.values(this.summary)
      .flatMap(brief)
      .flatMap((value) => [value.label ?? value, value.stale && "stale"]);
    return [...states, mode?.value].some((state) => state && state.toLowerCase().startsWith(word));
  }
}

/** Leaves out what says nothing, or nothing new, as the stage of someone awake does. */
function brief(values) {
  const same = (a, b) => a.label === b.label && a.prefix === b.prefix;
  return values.filter(
    (value, at) => !value.minor && !(value.label && values.slice(0, at).some((one) => same(one, value))),
  );
}

function steer(event, search, list) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const [searching, row] = [event.target === search, event.target.closest?.(".rows .row")];
  const targets = {
    "/": !searching && search,
    ArrowDown: (searching ? list.firstElementChild : row?.nextElementSibling)?.querySelector("a"),
    ArrowUp: row && (row.previousElementSibling?.querySelector("a") ?? search),
  };
  if (!targets[event.key]) return;
  event.preventDefault();
  targets[event.key].focus();
}

function aboutSources(sources) {
  if (!sources.length) return "This daemon has no source of samples. Start it with a broker, with LSL, or with both.";
  return `This daemon follows ${sources.join(" and ").toUpperCase()}. A subject appears here with its first samples.`;
}
