// A subject's recent events.

import { badge } from "./badges.js";
import { arrange, h } from "./dom.js";
import { clockTime, kindOf, percent, source, topic, wording } from "./words.js";

const KEPT = 200;

export class Log {
  #list;
  #entries = new Map();

  constructor(list) {
    this.#list = list;
  }

  add(readings) {
    for (const reading of readings.filter((one) => one.news)) {
      // What many channels say at once makes one entry, as does waking, which is both a mode and a stage.
      const { kind, time, device, model, note } = reading;
      const key = JSON.stringify([kindOf(kind).fused || kind, wording(reading).label, time, device, model, note]);
      const earlier = this.#entries.get(key);
      this.#entries.set(key, { reading: earlier?.reading ?? reading, channels: (earlier?.channels ?? 0) + 1 });
      if (this.#entries.size > KEPT) this.#entries.delete(this.#entries.keys().next().value);
    }
  }

  render() {
    arrange(
      this.#list,
      [...this.#entries.values()].reverse().map((entry) => (entry.element ??= item(entry))),
    );
  }
}

function item({ reading, channels }) {
  const { time, confidence, experimental, note } = reading;
  const many = channels > 1 && reading.channel;
  const about = [topic(reading), source(many ? { ...reading, channel: `${channels} channels` } : reading), note]
    .filter(Boolean)
    .join(" · ");
  return h(
    "li",
    {},
    h("time", { title: new Date(1000 * time).toLocaleString() }, clockTime(time)),
    badge({ ...wording(reading), detail: confidence == null || many ? "" : percent(confidence), experimental }),
    h("bdi", { class: "quiet" }, about),
  );
}
