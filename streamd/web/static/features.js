// The live histogram and DVV curve of one channel.

import { setOptions, setText } from "./dom.js";
import { axis, colour, plot } from "./plot.js";
import { count, source } from "./words.js";

const DVV_SPAN = 3;

export class Features {
  #card;
  #select;
  #histogram;
  #dvv;
  #choices = new Map();
  #shown;

  constructor(card, signal) {
    [this.#card, this.#select] = [card, card.querySelector("select")];
    card.hidden = true;
    this.#select.addEventListener("change", () => this.render());
    const [stroke, padding] = [() => colour("trace"), [8, 10, 0, 0]];
    const bars = { fill: stroke, width: 0, paths: uPlot.paths.bars({ size: [0.75] }), points: { show: false } };
    this.#histogram = plot(
      card.querySelector(".histogram"),
      {
        padding,
        scales: {
          x: { time: false, range: [0, 65] },
          y: { range: (_, __, most) => [0, Math.max(10, 10 * Math.ceil(most / 10))] },
        },
        series: [{}, bars],
        axes: [axis({ splits: [1, 16, 32, 48, 64], grid: { show: false } }), axis({ size: 32, space: 24 })],
      },
      signal,
    );
    this.#dvv = plot(
      card.querySelector(".dvv"),
      {
        padding,
        scales: {
          x: { time: false, range: [-DVV_SPAN, DVV_SPAN] },
          y: { range: (_, __, most) => [0, Math.max(1.1, most)] },
        },
        series: [{}, { stroke, width: 2, points: { show: false } }],
        axes: [
          axis({ values: (_, ticks) => ticks.map((tick) => (tick ? `${tick} σ` : "0")) }),
          axis({ size: 32, space: 24 }),
        ],
      },
      signal,
    );
  }

  /** Beat intervals and heart rates have no waveform, and so no features. */
  offer(panels) {
    const choices = panels
      .filter((panel) => panel.sampled)
      .flatMap((panel) =>
        panel.channels.map(({ name }, at) => [source({ device: panel.device, channel: name }), { panel, at }]),
      );
    this.#choices = new Map(choices);
    this.#card.hidden = !choices.length;
    setOptions(
      this.#select,
      choices.map(([name]) => [name, name]),
    );
    this.render();
  }

  render() {
    const { panel, at } = this.#choices.get(this.#select.value) ?? {};
    if (!panel) return;
    const features = panel.features[at] ?? null;
    const { histogram = [], dvv = [] } = features ?? {};
    const curve = dvv.filter((point) => point !== null);
    this.#card.classList.toggle("stale", !panel.live);
    const waiting = curve.length ? "" : "The curve needs a few more seconds of unbroken, varying signal.";
    setText(this.#card.querySelector("p"), panel.live ? waiting : "Stale: no samples are arriving.");
    if (features === this.#shown) return;
    this.#shown = features;
    this.#histogram.setData([histogram.map((_, shape) => shape + 1), histogram]);
    this.#dvv.setData([dvv.map((_, point) => DVV_SPAN * ((2 * point) / (dvv.length - 1) - 1)), dvv]);
    const describe = (part, text) => this.#card.querySelector(part).setAttribute("aria-label", text);
    describe(
      ".histogram",
      `Histogram of ${count(
        histogram.reduce((sum, segments) => sum + segments, 0),
        "segment",
      )}`,
    );
    describe(".dvv", curve.length ? `DVV curve, lowest at ${Math.min(...curve).toFixed(2)}` : "No DVV curve");
  }
}
