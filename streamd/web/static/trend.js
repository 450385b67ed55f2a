// A measurement over time: a line, in a band from its lowest to its highest values.

import { fill, h } from "./dom.js";
import { axis, colour } from "./plot.js";
import { TimePlot } from "./time-plot.js";
import { rounded } from "./words.js";

const AXIS_WIDTH = 40;
// A steady value must look steady, so the axis spans at least this share of it.
const LEAST_SPAN = 0.2;

export class Trend extends TimePlot {
  #unit = "";
  #digits = 2;
  #range;

  constructor(title, signal) {
    const range = [0, 1];
    super(`${title}, reading by reading`, signal, {
      scale: { range: () => [...range] },
      axis: axis({ size: AXIS_WIDTH, space: 22 }),
    });
    this.#range = range;
    this.element.classList.add("trend");
  }

  /** Points are in order: {start, time, mean, min, max}. The line breaks at a hole, and where `mean` is null. */
  show(points, start, end, unit) {
    this.items = points.filter((point) => point.time >= start && point.start <= end);
    this.#unit = unit;
    const known = this.items.filter((point) => point.mean != null);
    const low = known.reduce((least, point) => Math.min(least, point.min), Infinity);
    const high = known.reduce((most, point) => Math.max(most, point.max), -Infinity);
    const median = known.map((point) => point.mean).sort((a, b) => a - b)[known.length >> 1];
    const margin = Math.max(0.08 * (high - low), (LEAST_SPAN * Math.abs(median) - (high - low)) / 2) || 1;
    if (known.length) this.#range.splice(0, 2, low < 0 ? low - margin : Math.max(0, low - margin), high + margin);
    // What hardly varies, as a temperature does, needs a digit more.
    this.#digits = high - low < 1.5 && Math.abs(median) >= 10 ? 3 : 2;
    this.hint = known.length ? `median ${this.#words(median, low, high)}` : "no reading in this time";
    this.element.hidden = !known.length;
    fill(this.legend, unit, () => h("li", {}, h("bdi", {}, unit)));
    this.span(start, end);
  }

  describe({ mean, min, max, note }) {
    return mean == null ? ["Unknown", note?.replaceAll("_", " ")] : [this.#words(mean, min, max)];
  }

  #words(...numbers) {
    const [typical, low, high] = numbers.map((number) => rounded(number, this.#digits));
    return [typical, this.#unit, low !== high && `(${low} to ${high})`].filter(Boolean).join(" ");
  }

  draw(ctx) {
    const y = (value) => this.chart.valToPos(value, "y", true);
    const known = this.items.filter((point) => point.mean != null);
    ctx.fillStyle = ctx.strokeStyle = colour("trace");
    ctx.globalAlpha = 0.2;
    for (const { start, time, min, max } of known)
      ctx.fillRect(this.x(start), y(max), this.x(time) - this.x(start), y(min) - y(max));
    ctx.globalAlpha = 1;
    ctx.lineWidth = 1.5 * devicePixelRatio;
    ctx.lineJoin = ctx.lineCap = "round";
    ctx.beginPath();
    const joined = (a, b) => a && b && b.start - a.time < (b.time - b.start) / 2;
    known.forEach((point, at) => {
      const [left, right, level] = [this.x(point.start), this.x(point.time), y(point.mean)];
      if (!joined(known[at - 1], point)) ctx.moveTo(left, level);
      ctx.lineTo((left + right) / 2, level);
      if (!joined(point, known[at + 1])) ctx.lineTo(right + 0.1, level);
    });
    ctx.stroke();
  }
}
