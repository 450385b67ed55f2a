// History as CSV files. They are made here, so that their times are the viewer's. No user's text is among their cells.

import { isoTime } from "./calendar.js";
import { h } from "./dom.js";
import { kindOf } from "./words.js";

const EPOCH_SECONDS = 30;
const DURATIONS = ["asleep", "awake", "unjudged", "onset", "wake_after_onset", "rem_latency"];

const tidy = (number) => number && Number(number.toFixed(3));

export function nightRows(nights) {
  const stages = kindOf("stage").values.filter((stage) => stage !== "unknown");
  return nights.map((night) => ({
    start: isoTime(night.start),
    end: isoTime(night.end),
    nap: night.nap,
    ...Object.fromEntries(DURATIONS.map((name) => [`${name}_s`, night[name]])),
    ...Object.fromEntries(stages.map((stage) => [`${stage}_s`, night.stages[stage]])),
    awakenings: night.awakenings,
    efficiency: tidy(night.efficiency),
    apnoea_minutes_per_hour: tidy(night.apnoea_minutes_per_hour),
    experimental: night.experimental.join(" "),
  }));
}

export function episodeRows(episodes) {
  return episodes.map(({ value, start, end, reason, experimental }) => ({
    episode: value,
    start: isoTime(start),
    end: end && isoTime(end),
    duration_s: end && tidy(end - start),
    reason,
    experimental,
  }));
}

export function trendRows(trends) {
  return trends.flatMap(({ kind, unit, step, points }) =>
    points.map(({ time, mean, min, max }) => ({ time: isoTime(time), step_s: step, kind, unit, mean, min, max })),
  );
}

/** A row for each 30 s. A vital sign is the mean of the minute, or of the hour, that the row falls in. */
export function epochRows({ start, end, scores, trends, episodes }) {
  const rows = [];
  for (let time = start; time < end; time += EPOCH_SECONDS) {
    const middle = time + EPOCH_SECONDS / 2;
    const holds = (from, to) => from <= middle && middle < (to ?? Infinity);
    const row = { time: isoTime(time) };
    for (const [kind, own] of Object.entries(scores)) row[kind] = own.find((score) => holds(...score))?.[2];
    for (const { kind, step, points } of trends)
      row[kind] = points.find((one) => holds(one.time, one.time + step))?.mean;
    rows.push({ ...row, af: episodes.some((one) => one.value === "af" && holds(one.start, one.end)) });
  }
  return rows;
}

export function download(name, rows) {
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => `${cells.join(",")}\r\n`);
  const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
  h("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
