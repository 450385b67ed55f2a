// One night, or any other stretch of history, in full: its plots share one axis of time.

import { experimentalTag } from "./badges.js";
import { arrange, h } from "./dom.js";
import { TABLE } from "./kinds.js";
import { Timeline } from "./timeline.js";
import { Trend } from "./trend.js";
import { kindOf } from "./words.js";

export const TREND_KINDS = TABLE.filter((kind) => kind.unit).map((kind) => kind.name);

export class NightPlots {
  element = h("div", { class: "timelines" });
  #plots = new Map();
  #signal;

  constructor(signal) {
    this.#signal = signal;
  }

  /** `scores`, `episodes` and `trends` are as their routes give them. Those of which there are none get no plot. */
  show({ start, end, trends, scores = { mode: [], stage: [] }, episodes = [], experimental = [] }) {
    const staged = scores.stage.some(([, , value]) => value !== "W" && value !== "unknown");
    const kind = staged ? "stage" : "mode";
    const hypnogram = scores[kind].map(([from, to, value]) => ({ kind, value, start: from, time: to }));
    const troubles = episodes.filter((one) => one.value !== "sleep");
    const marks = troubles.map((one) => ({
      kind: "episode",
      value: one.value,
      start: Math.max(start, one.start),
      time: Math.min(end, one.end ?? end),
      note: one.experimental && "experimental",
    }));
    const shown = [];
    const add = (Plot, title, doubtful, items, unit) => {
      if (items.length) shown.push([this.#plot(Plot, title, doubtful), items, unit]);
    };
    add(Timeline, kindOf(kind).heading ?? kindOf(kind).title, experimental.includes(kind), hypnogram);
    add(
      Timeline,
      "Episodes",
      troubles.every((one) => one.experimental),
      marks,
    );
    for (const { kind, unit, step, points } of trends) {
      const spans = points.map((point) => ({ ...point, start: point.time, time: point.time + step }));
      add(Trend, kindOf(kind).heading ?? kindOf(kind).title, false, spans, unit);
    }
    arrange(
      this.element,
      shown.map(([{ element }]) => element),
    );
    for (const [{ plot }, items, unit] of shown) plot.show(items, start, end, unit);
  }

  #plot(Plot, title, doubtful) {
    if (!this.#plots.has(title)) {
      const [plot, tag] = [new Plot(title, this.#signal), experimentalTag()];
      const header = h("header", {}, h("h3", {}, title, tag), plot.readout);
      this.#plots.set(title, { plot, tag, element: h("div", { class: "timeline" }, header, plot.element) });
    }
    this.#plots.get(title).tag.hidden = !doubtful;
    return this.#plots.get(title);
  }
}
