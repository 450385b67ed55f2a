// Decisions over time, with a lane for each value: as bars whose height is the confidence, or as a hypnogram.

import { fill, h } from "./dom.js";
import { colour } from "./plot.js";
import { AXIS_PIXELS, TimePlot } from "./time-plot.js";
import { duration, kindOf, percent, wording } from "./words.js";

const LANE_PIXELS = 34;
const STEP_PIXELS = 6;
const MOST_LANES = 12;

export class Timeline extends TimePlot {
  #lanes = [];
  #stepped = false;

  constructor(title, signal) {
    super(`${title}, decision by decision`, signal, { scale: { range: [0, 1] } });
  }

  /** Marks are in order, and of one kind: {kind, value, start, time}, and perhaps model, confidence and note. */
  show(marks, start, end) {
    this.items = marks.filter((mark) => mark.time >= start && mark.start <= end);
    const totals = new Map();
    for (const mark of this.items) totals.set(mark.value, (totals.get(mark.value) ?? 0) + mark.time - mark.start);
    const kind = marks.length ? kindOf(marks[0].kind) : null;
    this.#stepped = kind?.scales.length > 0;
    this.#lanes = kind ? lanes(kind, totals) : [];
    const graded = !this.#stepped && this.items.some((mark) => mark.confidence != null);
    this.hint = graded ? "bar height is confidence" : "";
    if (this.#stepped && totals.has("unknown")) this.hint = `grey is unknown: ${duration(totals.get("unknown"))}`;

    const names = this.#lanes.map((value) => [wording({ ...marks[0], value }).label, duration(totals.get(value) ?? 0)]);
    fill(this.legend, names, () =>
      names.map(([label, total]) => h("li", {}, h("bdi", {}, label), h("small", {}, total))),
    );
    this.element.classList.toggle("stepped", this.#stepped);
    this.canvas.style.height = `${this.#lanes.length * LANE_PIXELS + AXIS_PIXELS}px`;
    this.span(start, end);
  }

  describe(mark) {
    return [wording(mark).label, mark.confidence && percent(mark.confidence), mark.note];
  }

  draw(ctx, bbox) {
    if (!this.#lanes.length) return;
    const laneHeight = bbox.height / this.#lanes.length;
    /** `share` is how far down its lane, from 0 to 1. */
    const y = (value, share) => Math.round(bbox.top + (this.#lanes.indexOf(value) + share) * laneHeight);
    const bar = (mark, top, height) =>
      ctx.fillRect(this.x(mark.start), top, Math.max(1, this.x(mark.time) - this.x(mark.start)), height);
    if (this.#stepped) this.#drawSteps(ctx, bbox, (value) => y(value, 0.5), bar);
    else this.#drawBars(ctx, bbox, (value) => y(value, 1), bar, 0.82 * laneHeight);
  }

  #drawBars(ctx, bbox, floor, bar, room) {
    ctx.fillStyle = colour("grid");
    for (const value of this.#lanes) ctx.fillRect(bbox.left, floor(value) - room, bbox.width, room);
    for (const mark of this.#inLanes()) {
      const height = Math.round(room * (mark.confidence ?? 1));
      ctx.fillStyle = colour(`${wording(mark).tone}-fill`);
      bar(mark, floor(mark.value) - height, height);
    }
  }

  #drawSteps(ctx, bbox, level, bar) {
    const [hair, thickness] = [Math.ceil(devicePixelRatio), Math.round(STEP_PIXELS * devicePixelRatio)];
    const marks = this.#inLanes();
    ctx.fillStyle = colour("grid");
    for (const value of this.#lanes) ctx.fillRect(bbox.left, level(value), bbox.width, hair);
    ctx.fillStyle = colour("line");
    for (const mark of this.items) if (mark.value === "unknown") bar(mark, bbox.top, bbox.height);
    ctx.fillStyle = colour("none-fill");
    marks.slice(1).forEach((mark, before) => {
      const from = level(marks[before].value);
      if (mark.start - marks[before].time < 2) ctx.fillRect(this.x(mark.start), from, hair, level(mark.value) - from);
    });
    for (const mark of marks) {
      ctx.fillStyle = colour(`${wording(mark).tone}-fill`);
      bar(mark, level(mark.value) - Math.floor(thickness / 2), thickness);
    }
  }

  #inLanes() {
    return this.items.filter((mark) => this.#lanes.includes(mark.value));
  }
}

/** From the top. The stages of a scale, and the two sides of a yes or no, have their lanes even while these are empty. */
function lanes(kind, totals) {
  const longest = [...totals.keys()].sort((a, b) => totals.get(b) - totals.get(a)).slice(0, MOST_LANES);
  const known = (values) => values.filter((value) => value !== "unknown");
  const scale = kind.scales.find((values) => known(longest).every((value) => values.includes(value)));
  if (scale) return scale;
  const possible = known(kind.values ?? []);
  const shown = kind.scales.length
    ? known(longest)
    : [...new Set([...longest, ...(possible.length === 2 ? possible : [])])];
  const order = [...Object.keys(kind.wording), ...possible];
  const rank = (value) => (order.includes(value) ? order.indexOf(value) : order.length + (value === "unknown"));
  return shown.sort((a, b) => rank(a) - rank(b) || a.localeCompare(b, "en", { numeric: true }));
}
