// What a subject's state amounts to at this moment, as plain data for badges.

import { daemon } from "./daemon.js";
import { byKind, count, duration, isWorded, kindOf, percent, topic, typeName, wording } from "./words.js";

export const isLive = (stream) => !daemon.lost() && (stream.status === "online" || stream.status === "gap");

/** `mode` has what is fused for the subject, `vitals` the measurements, and `classes` every other state. */
export function summarise({ mode, readings, streams }) {
  const types = new Map();
  for (const stream of streams) add(types, stream.types);
  const decisions = { mode: [], vitals: [], classes: [] };
  for (const reading of [mode, ...readings].filter(Boolean).sort(byKind)) {
    const { fused, unit } = kindOf(reading.kind);
    decisions[fused ? "mode" : (unit ?? reading.unit) == null ? "classes" : "vitals"].push(decision(reading, streams));
  }
  return {
    ...decisions,
    types: [...types].map(([type, channels]) => typeName(type) + (channels > 1 ? ` ×${channels}` : "")),
    quality: quality(streams),
    seen: seen(streams),
  };
}

export function needsAttention({ mode, vitals, classes, quality, seen }) {
  const troubling = ({ tone, stale }) => stale || tone === "alert" || tone === "warn";
  return seen[0].tone !== "good" || [...mode, ...vitals, ...classes, ...quality].some(troubling);
}

function decision(reading, streams) {
  const fed = streams.some((stream) => isLive(stream) && (!reading.device || stream.device === reading.device));
  const expired = reading.valid_until != null && reading.valid_until < daemon.now();
  const [kind, unknown] = [kindOf(reading.kind), reading.value === "unknown"];
  const speaksForItself = isWorded(reading) && (unknown || Object.hasOwn(kind.wording, reading.value));
  return {
    ...wording(reading),
    topic: topic(reading),
    prefix: speaksForItself ? "" : topic(reading),
    detail: reading.confidence == null || reading.unit != null ? "" : percent(reading.confidence),
    note: unknown ? reading.note?.replaceAll("_", " ") : undefined,
    // A list has no room for each thing that a signal cannot tell.
    minor: unknown && !kind.per_model && reading.kind !== "mode",
    experimental: reading.experimental,
    stale: !unknown && (expired || !fed),
  };
}

function quality(streams) {
  const live = streams.filter(isLive);
  const tally = new Map();
  for (const stream of live.length ? live : streams) add(tally, stream.quality);
  const total = [...tally.values()].reduce((sum, channels) => sum + channels, 0);
  if (tally.size > 1) tally.delete("good");
  return [...tally].map(([value, channels]) => ({
    ...wording({ kind: "quality", value }),
    detail: channels < total ? `${channels} of ${total}` : "",
    stale: !live.length && value !== "missing",
  }));
}

function seen(streams) {
  if (daemon.lost()) return [{ label: "Unknown", tone: "none" }];
  const silent = streams.filter((stream) => !isLive(stream));
  if (!silent.length) return [{ label: "Now", tone: "good" }];
  if (silent.length < streams.length)
    return [{ label: "Now", tone: "warn", detail: `${count(silent.length, "stream")} silent` }];
  return [silence(silent.reduce((a, b) => ((a.last_seen ?? Infinity) > (b.last_seen ?? Infinity) ? a : b)))];
}

export function silence({ status, last_seen: lastSeen }) {
  const detail = lastSeen == null ? "" : `${duration(daemon.now() - lastSeen)} ago`;
  return { ...wording({ kind: "status", value: status }), detail };
}

function add(tally, counts) {
  for (const [key, amount] of Object.entries(counts)) tally.set(key, (tally.get(key) ?? 0) + amount);
}
