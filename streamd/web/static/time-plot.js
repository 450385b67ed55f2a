// What timelines and trends share: an axis of time, and a cursor that reads out one item after another.

import { h, setText } from "./dom.js";
import { axis, colour, plot } from "./plot.js";
import { clockTime, day } from "./words.js";

export const AXIS_PIXELS = 22;
const DAY_SECONDS = 86400;

/** A subclass sets `items`, each of which lasts from its `start` to its `time`, and has `draw` and `describe`. */
export class TimePlot {
  readout = h("span", { class: "readout quiet" });
  legend = h("ul", { class: "lanes" });
  items = [];
  hint = "";
  #chosen = null;

  /** `y` has the `scale` and the `axis` of the other direction, in uPlot's terms. */
  constructor(label, signal, y) {
    this.canvas = h("div", { class: "plot", tabindex: 0, role: "slider", "aria-label": label });
    this.element = h("div", { class: "lanes-and-plot" }, this.legend, this.canvas);
    const values = (_, ticks, __, ___, step) => ticks.map((tick) => tickLabel(tick, step));
    const options = {
      padding: y.axis ? [6, 14, 0, 0] : [0, 14, 0, 14],
      scales: { y: y.scale },
      series: [{}, {}],
      axes: [axis({ size: AXIS_PIXELS, space: 70, values, grid: { show: false } }), y.axis ?? { show: false }],
      hooks: { draw: [() => this.#paint()] },
    };
    this.chart = plot(this.canvas, options, signal);
    for (const kind of ["pointerdown", "pointermove"])
      this.canvas.addEventListener(kind, (event) => this.#point(event));
    for (const kind of ["mouseleave", "blur"]) this.canvas.addEventListener(kind, () => this.#choose(null));
    this.canvas.addEventListener("keydown", (event) => this.#step(event));
  }

  span(start, end) {
    if (!this.#chosen) setText(this.readout, this.hint);
    this.chart.setData([
      [start, end],
      [null, null],
    ]);
  }

  /** In pixels of the canvas. */
  x(time) {
    const { left, width } = this.chart.bbox;
    return Math.round(Math.min(left + width, Math.max(left, this.chart.valToPos(time, "x", true))));
  }

  #paint() {
    const { ctx, bbox } = this.chart;
    ctx.save();
    this.draw(ctx, bbox);
    if (this.#chosen) {
      ctx.fillStyle = colour("text");
      const middle = this.x((this.#chosen.start + this.#chosen.time) / 2);
      ctx.fillRect(middle, bbox.top, Math.ceil(devicePixelRatio), bbox.height);
    }
    ctx.restore();
  }

  #point(event) {
    const time = this.chart.posToVal(event.clientX - this.chart.over.getBoundingClientRect().left, "x");
    this.#choose(this.items.find((item) => item.start <= time && time <= item.time));
  }

  #step(event) {
    const last = this.items.length - 1;
    const found = this.items.findIndex((item) => item.time === this.#chosen?.time);
    const at = found < 0 ? last + 1 : found;
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, PageUp: at - 20, PageDown: at + 20, Home: 0, End: last }[
      event.key
    ];
    if (to === undefined) return;
    event.preventDefault();
    this.#choose(this.items[Math.min(Math.max(to, 0), last)]);
  }

  #choose(item) {
    this.#chosen = item;
    const { min, max } = this.chart.scales.x;
    const when = item && [max - min > DAY_SECONDS && day(item.time), clockTime(item.time)].filter(Boolean).join(" ");
    const text = item ? [when, ...this.describe(item)].filter(Boolean).join(" · ") : this.hint;
    setText(this.readout, text);
    const share = (this.items.indexOf(item) + 1) / (this.items.length || 1);
    this.canvas.setAttribute("aria-valuenow", Math.round(100 * share));
    this.canvas.setAttribute("aria-valuetext", text);
    this.chart.redraw();
  }
}

function tickLabel(time, step) {
  const clock = clockTime(time);
  if (step >= DAY_SECONDS || (step >= DAY_SECONDS / 8 && clock === "00:00:00")) return day(time);
  return clock.slice(0, step < 60 ? 8 : 5);
}
