// One stream's heading and waveforms.

import { badge } from "./badges.js";
import { daemon } from "./daemon.js";
import { fill, h, setOptions } from "./dom.js";
import { Playback } from "./playback.js";
import { isLive, silence } from "./summary.js";
import { Waveform } from "./waveform.js";
import { count, duration, number } from "./words.js";

const MAX_CHANNELS = 8;

export class StreamPanel {
  /** The first channel that is shown. */
  first = 0;
  /** The shown channels, and the latest features of each. */
  channels = [];
  features = [];
  live = false;
  sampled = false;
  #playback = new Playback();
  #waveforms = [];
  #signal;
  #facts = h("span", { class: "facts" });
  #pages = h("select", { hidden: "" });
  #body = h("div", { class: "waveforms" });
  #scale = h("div", { class: "scale quiet", "aria-hidden": true });

  constructor(device, signal) {
    [this.device, this.#signal] = [device, signal];
    const heading = h("header", {}, h("h3", {}, h("bdi", {}, device)), this.#facts, this.#pages);
    this.element = h("div", { class: "stream" }, heading, this.#body, this.#scale);
    this.#pages.setAttribute("aria-label", `Channels of ${device}`);
    this.#pages.addEventListener("change", () => {
      this.first = Number(this.#pages.value);
      this.forget();
      daemon.onChange();
    });
  }

  describe(stream, channels, paused) {
    if (this.first >= channels.length) this.first = 0;
    this.channels = channels.slice(this.first, this.first + MAX_CHANNELS);
    const reported = String(Object.keys(stream.types)) === "hr";
    [this.live, this.sampled] = [isLive(stream), stream.rate !== null && !reported];
    this.element.classList.toggle("stale", !this.live);
    this.element.classList.toggle("dense", this.channels.length > 3);
    this.#pages.disabled = paused;
    this.#pages.hidden = channels.length <= MAX_CHANNELS;
    setOptions(this.#pages, pages(channels));

    const speed = this.#playback.speed;
    const facts = [
      this.sampled ? `${number(stream.rate)} Hz` : reported ? "heart rate in bpm" : "beat intervals in ms",
      channels.length > 1 && count(channels.length, "channel"),
      paused && "paused",
      this.live && !paused && speed > 2.5 && `${Number(speed.toPrecision(speed < 10 ? 1 : 2))}× real time`,
    ];
    const state = this.live || daemon.lost() ? null : silence(stream);
    fill(this.#facts, [facts, state], () => [
      h("span", { class: "quiet" }, facts.filter(Boolean).join(" · ")),
      state && badge(state),
    ]);

    while (this.#waveforms.length > this.channels.length) this.#waveforms.pop().destroy();
    while (this.#waveforms.length < this.channels.length) this.#waveforms.push(new Waveform(this.#body, this.#signal));
    this.#waveforms.forEach((waveform, at) => waveform.describe(this.channels[at], this.sampled, this.live));
  }

  take(wave) {
    if (wave.restart) this.features = [];
    if (wave.first === this.first) this.#playback.take(wave, performance.now());
  }

  draw(now) {
    const end = this.#waveforms.length ? this.#playback.advance(now) : null;
    if (end === null) return;
    const { times, values, window } = this.#playback;
    this.#waveforms.forEach((waveform, at) => values[at] && waveform.draw(times, values[at], end - window, end));
    const labels = [`−${duration(window)}`, `−${duration(window / 2)}`, "latest"];
    fill(this.#scale, labels, () => labels.map((label) => h("span", {}, label)));
  }

  forget() {
    [this.#playback, this.features] = [new Playback(), []];
    for (const waveform of this.#waveforms.splice(0)) waveform.destroy();
  }
}

function pages(channels) {
  const found = [];
  for (let first = 0; first < channels.length; first += MAX_CHANNELS) {
    const last = Math.min(first + MAX_CHANNELS, channels.length);
    found.push([String(first), `${first + 1}–${last}: ${channels[first].name} to ${channels[last - 1].name}`]);
  }
  return found;
}
