// Dates in the viewer's time zone. A night is filed under the day on which it ends.

import { clockTime } from "./words.js";

const WEEKDAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short" });
const MONTH = new Intl.DateTimeFormat("en-GB", { month: "long", year: "numeric" });

export const dateOf = (seconds) => new Date(1000 * seconds);
export const timeZone = () => WEEKDAY.resolvedOptions().timeZone;
export const weekday = (seconds) => WEEKDAY.format(dateOf(seconds)).replace(",", "");
export const monthName = (month) => MONTH.format(dateOf(month));
export const hourAndMinute = (seconds) => clockTime(seconds).slice(0, 5);
export const clockSpan = (start, end) => `${hourAndMinute(start)}–${end == null ? "" : hourAndMinute(end)}`;

export function dateSpan(start, end) {
  return [...new Set([weekday(start), weekday(end)])].join(" – ");
}

/** The first second of the month that holds a time, or of one so many months on. */
export function monthOf(seconds, onward = 0) {
  const date = dateOf(seconds);
  return new Date(date.getFullYear(), date.getMonth() + onward) / 1000;
}

/** An hour of a day of a month, by the clock: where clocks change, a day is not 24 hours long. */
export function timeIn(month, day, hour) {
  const date = dateOf(month);
  return new Date(date.getFullYear(), date.getMonth(), day, hour) / 1000;
}

/** In hours from midnight. */
export function hourOf(seconds) {
  const date = dateOf(seconds);
  return date.getHours() + date.getMinutes() / 60 + date.getSeconds() / 3600;
}

/** As 2026-03-29T07:10:00+02:00. */
export function isoTime(seconds) {
  const ahead = -Math.round(dateOf(seconds).getTimezoneOffset());
  const zone =
    (ahead < 0 ? "-" : "+") +
    dateOf(60 * Math.abs(ahead))
      .toISOString()
      .slice(11, 16);
  return dateOf(seconds + 60 * ahead)
    .toISOString()
    .replace(/\..*/, zone);
}
