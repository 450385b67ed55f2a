// A subject's last hours: a timeline for each kind of state, or model of classes, and a trend for each measurement.

import { experimentalTag } from "./badges.js";
import { daemon } from "./daemon.js";
import { arrange, fill, h, setOptions } from "./dom.js";
import { Timeline } from "./timeline.js";
import { Trend } from "./trend.js";
import { byKind, kindOf, sleepFigures, source, topic } from "./words.js";

const SHORTEST_SECONDS = 300;
const MOST_POINTS = 300;

export class History {
  #card;
  #signal;
  #range;
  #name;
  #groups = new Map();
  #figured = null;

  constructor(card, name, signal) {
    [this.#card, this.#name, this.#signal, this.#range] = [card, name, signal, card.querySelector("select")];
    this.#range.addEventListener("change", () => this.render());
  }

  add(readings) {
    const longest = Number(this.#range.options[0].value);
    for (const reading of readings.filter((one) => one.plotted)) {
      const key = JSON.stringify([reading.kind, kindOf(reading.kind).per_model && reading.model]);
      if (!this.#groups.has(key)) this.#groups.set(key, new Group(reading, this.#signal, () => this.render()));
      this.#groups.get(key).add(reading, longest);
    }
  }

  /** All plots share one span of time. A silence since the last decision shows as an empty stretch. */
  render() {
    const groups = [...this.#groups.values()].sort(byKind);
    this.#card.querySelector(".nothing").hidden = groups.length > 0;
    arrange(
      this.#card.querySelector(".timelines"),
      groups.map((group) => group.element),
    );
    if (!groups.length) return;
    const [seconds, series] = [Number(this.#range.value), groups.map((group) => group.chosen())];
    const last = Math.max(...series.map((marks) => marks.at(-1).time));
    const end = daemon.now() - last < seconds ? Math.max(last, daemon.now()) : last;
    const firsts = series.map((marks) => marks.find((mark) => mark.time >= end - seconds)?.start ?? end);
    const start = Math.max(end - seconds, Math.min(...firsts, end - SHORTEST_SECONDS));
    for (const group of groups) group.show(start, end);
    this.#figure(groups.find((group) => group.kind === "mode")?.chosen() ?? [], start, seconds);
  }

  /** The sleep figures of what is in view. They are asked for again after each epoch. */
  async #figure(epochs, start, seconds) {
    const shown = epochs.filter((mark) => mark.time > start);
    const wanted = String([shown.at(-1)?.time, seconds]);
    if (wanted === this.#figured) return;
    this.#figured = wanted;
    const span = shown.length && {
      from: Math.round(Math.max(start, shown[0].start)),
      to: Math.round(shown.at(-1).time),
    };
    const reply = span && (await daemon.ask("dashboard/sleep", { name: this.#name, ...span }, this.#signal));
    if (wanted !== this.#figured) return;
    // Where the view begins in sleep, how long that took to come is not known.
    const cut = shown[0]?.value === "sleep" && { onset: null, rem_latency: null };
    const figures = reply?.sleep?.asleep ? sleepFigures({ ...reply.sleep, ...cut }) : [];
    fill(this.#card.querySelector(".sleep-figures"), figures, () =>
      figures.map(([name, text]) => h("div", {}, h("dt", {}, name), h("dd", {}, text))),
    );
  }
}

/** One plot, and the channels that it can show. */
class Group {
  element = h("div", { class: "timeline" });
  #series = new Map();
  #tag = h("span");
  #select;
  #title;
  #signal;
  #unit;
  #plot = null;
  #picked = false;

  constructor(reading, signal, onChoice) {
    const kind = kindOf(reading.kind);
    [this.kind, this.#unit, this.#title, this.#signal] = [kind.name, kind.unit, kind.heading ?? topic(reading), signal];
    this.#select = h("select", { "aria-label": `Channel for ${this.#title}` });
    this.#select.addEventListener("change", () => {
      this.#picked = true;
      onChoice();
    });
  }

  add(reading, longest) {
    this.#unit ??= reading.unit;
    if (!this.#series.has(source(reading))) this.#series.set(source(reading), []);
    const marks = this.#series.get(source(reading));
    // A stream that starts again, or sets its clock back, writes over what it said of that time.
    while (marks.length && marks.at(-1).time >= reading.time) marks.pop();
    marks.push({ ...reading, start: Math.max(reading.time - reading.hop, marks.at(-1)?.time ?? -Infinity) });
    while (marks[0].time < reading.time - longest) marks.shift();
  }

  /** The marks of the channel that the user picked; until then, of the one that has said the most. */
  chosen() {
    const names = [...this.#series.keys()];
    setOptions(
      this.#select,
      names.map((name) => [name, name]),
    );
    this.#select.hidden = names.length < 2;
    if (!this.#picked && names.length > 1) {
      const said = (name) => this.#series.get(name).filter((mark) => mark.value !== "unknown").length;
      // By a clear margin, or two leads would take turns.
      const better = names.find((name) => said(name) > 1.5 * said(this.#select.value) + 1);
      if (better) this.#select.value = better;
    }
    return this.#series.get(this.#select.value);
  }

  show(start, end) {
    // An installed analyser shows itself to measure something only with its first number.
    const Plot = this.#unit == null ? Timeline : Trend;
    if (!(this.#plot instanceof Plot)) {
      this.#plot = new Plot(this.#title, this.#signal);
      const title = h("h3", {}, h("bdi", {}, this.#title), this.#tag);
      this.element.replaceChildren(h("header", {}, title, this.#plot.readout, this.#select), this.#plot.element);
    }
    const marks = this.#series.get(this.#select.value);
    fill(
      this.#tag,
      marks.some((mark) => mark.experimental),
      (experimental) => experimental && experimentalTag(),
    );
    this.#plot.show(Plot === Trend ? points(marks, end - start) : marks, start, end, this.#unit);
  }
}

/** A night has more readings than a plot has pixels, so neighbours are pooled. */
function points(marks, seconds) {
  const step = 2 ** Math.floor(Math.log2(seconds / MOST_POINTS));
  const pools = [];
  for (const mark of marks) {
    const pool = pools.at(-1);
    if (pool && Math.floor(pool[0].time / step) === Math.floor(mark.time / step)) pool.push(mark);
    else pools.push([mark]);
  }
  return pools.map((pool) => {
    const numbers = pool.map((mark) => mark.number).filter((number) => number != null);
    const mean = numbers.length ? numbers.reduce((sum, number) => sum + number) / numbers.length : null;
    const { time, note } = pool.at(-1);
    return { start: pool[0].start, time, note, mean, min: Math.min(...numbers), max: Math.max(...numbers) };
  });
}
