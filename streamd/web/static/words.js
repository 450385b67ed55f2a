// How values, times and amounts are worded.

// The daemon makes this module from its table of event kinds.
import { OWN_KIND, TABLE } from "./kinds.js";

const KINDS = new Map(TABLE.map((kind, order) => [kind.name, { ...kind, order }]));
const TYPES = new Map([
  ["resp", "Resp"],
  ["pulse", "Pulse"],
  ["other", "Other"],
  ["unknown", "Unidentified"],
]);

/** A kind's row in kinds.py. All kinds of installed analysers share one, and come last. */
export const kindOf = (name) => KINDS.get(name) ?? { ...OWN_KIND, name, title: sentenceCase(name), order: KINDS.size };
export const byKind = (a, b) => kindOf(a.kind).order - kindOf(b.kind).order;

/** Whether the table's words are for it. A user's own model may mean anything by the same labels. */
export function isWorded({ kind, model }) {
  const { per_model: perModel, wording_for: family } = kindOf(kind);
  return !perModel || (family !== null && `${model}-`.startsWith(`${family}-`));
}

/** A value's label, and the tone that chooses its icon and colour. A measurement has a unit too. */
export function wording(reading) {
  const { kind, value, unit } = reading;
  const words = kindOf(kind).wording;
  if (isWorded(reading) && Object.hasOwn(words, value)) return { label: words[value][0], tone: words[value][1] };
  if (kind === "signal_type") return { label: typeName(value), tone: value === "unknown" ? "none" : "plain" };
  if (value === "unknown") return { label: "Unknown", tone: "none" };
  if (kind === "notice") return { label: sentenceCase(value), tone: "warn" };
  return { label: value, tone: "plain", unit };
}

/** What a reading is about. */
export function topic(reading) {
  const { per_model: perModel, title } = kindOf(reading.kind);
  if (!perModel) return title;
  return isWorded(reading) ? sentenceCase(reading.model).replace(/-(.+)/, " ($1)") : reading.model;
}

/** A night's figures, from the fields of `Sleep` in reports/sleep.py, as [name, text]. */
export function sleepFigures(sleep) {
  const time = (seconds) => (seconds == null ? "–" : duration(seconds));
  const apnoea = sleep.apnoea_minutes_per_hour;
  return [
    ["Time asleep", time(sleep.asleep)],
    ["Sleep onset", time(sleep.onset)],
    ["Awakenings", String(sleep.awakenings)],
    ["Wake after onset", time(sleep.wake_after_onset)],
    Object.keys(sleep.stages).length > 0 && ["REM latency", time(sleep.rem_latency)],
    apnoea != null && [
      sleep.experimental?.includes("apnoea") ? "Apnoea (experimental)" : "Apnoea",
      `${apnoea.toFixed(1)} min/h asleep`,
    ],
  ].filter(Boolean);
}

export const typeName = (type) => TYPES.get(type) ?? type.toUpperCase();
/** No model is ever certain, so nothing rounds up to 100%. */
export const percent = (share) => `${Math.min(99, Math.round(100 * share))}%`;
export const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 8 });
/** A measurement, with no more digits than anyone reads, but all of those before the point. */
export const rounded = (value, digits = 2) =>
  number(Math.abs(value) < 10 ** (digits - 1) ? Number(value.toPrecision(digits)) : Math.round(value));
export const count = (many, noun) => `${many.toLocaleString("en")} ${noun}${many === 1 ? "" : "s"}`;
export const source = ({ device, channel }) => [device, channel].filter(Boolean).join(" / ");

function sentenceCase(code) {
  return code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");
}

export function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const CALENDAR = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });

export const clockTime = (seconds) => formatted(CLOCK, seconds) ?? "??:??:??";
export const day = (seconds) => formatted(CALENDAR, seconds) ?? "??";

/** A device's clock can say anything. */
function formatted(format, seconds) {
  const date = new Date(1000 * seconds);
  return Number.isNaN(date.getTime()) ? null : format.format(date);
}
