// A month at a glance, as an actogram: a column for each day, down which the clock runs.

import { dateOf, dateSpan, hourOf, monthOf, timeIn } from "./calendar.js";
import { h } from "./dom.js";
import { count, duration, wording } from "./words.js";

// Hours at which a column may begin, by preference. That with the least sleep is taken, so that no shift is cut in two.
const CUTS = [18, 17, 19, 16, 20, 15, 21, 14, 22, 13, 23, 12, 24];
const LEAST_HOURS = 10;

/** `modes` are the hypnogram route's, and `link` gives the address of a night or an episode. */
export function actogram({ month, nights, episodes, modes, chosen, link, now }) {
  const sleepAt = (hour) =>
    nights.filter((night) => (hour - hourOf(night.start) + 24) % 24 < (night.end - night.start) / 3600);
  const cut = CUTS.reduce((best, hour) => (sleepAt(hour).length < sleepAt(best).length ? hour : best));
  const af = episodes.filter((one) => one.value === "af");
  const days = Array.from({ length: dateOf(monthOf(month, 1) - 1).getDate() }, (_, before) => {
    const [from, to] = [timeIn(month, before, cut), timeIn(month, before + 1, cut)];
    /** In hours down the column, or null if it lies outside. */
    function place(start, end) {
      const down = (time) => (time <= from ? 0 : time >= to ? 24 : (hourOf(time) - cut + 24) % 24);
      return start < to && end > from ? [down(start), Math.max(down(start), down(end))] : null;
    }
    const within = (items) =>
      items.map((item) => ({ item, at: place(item.start, item.end ?? now) })).filter(({ at }) => at);
    return { number: before + 1, place, nights: within(nights), af: within(af) };
  });
  const used = days.flatMap((day) => [...day.nights, ...day.af]).flatMap(({ at }) => at);
  const top = used.length ? Math.min(2 * Math.floor(Math.min(...used) / 2), 24 - LEAST_HOURS) : 2;
  const bottom = Math.max(2 * Math.ceil(Math.max(0, ...used) / 2), top + LEAST_HOURS);

  function placed(element, [start, end], [from, to] = [top, bottom]) {
    // The page's Content-Security-Policy allows this, but no style attribute.
    element.style.top = `${(100 * (start - from)) / (to - from)}%`;
    element.style.height = `${(100 * (end - start)) / (to - from)}%`;
    return element;
  }

  function column(day) {
    const bars = day.nights.map(({ item: night, at }) => {
      const parts = modes
        .filter(([start, end]) => start < night.end && end > night.start)
        .map(([start, end, value]) => [value, day.place(Math.max(start, night.start), Math.min(end, night.end))])
        .filter(([value, span]) => span && value !== "unknown")
        .map(([value, span]) => placed(h("i", { "data-fill": value }), span, at));
      const title = `${dateSpan(night.start, night.end)}: ${duration(night.asleep)} asleep`;
      const marks = {
        class: "bar",
        href: link(night),
        title,
        "aria-label": title,
        "aria-current": night.start === chosen,
      };
      return placed(h("a", marks, parts), at);
    });
    const flags = day.af.map(({ at }) => placed(h("i", { class: "flag", "data-fill": "alert" }), at));
    const asleep = nights.filter((night) => dateOf(night.end).getDate() === day.number && monthOf(night.end) === month);
    const hours = asleep.reduce((sum, night) => sum + night.asleep, 0) / 3600;
    const weekday = dateOf(timeIn(month, day.number, 12)).getDay();
    return h(
      "div",
      { class: "day", "data-weekday": weekday },
      h("span", { class: "hours" }, hours > 0 && hours.toFixed(1)),
      h("div", { class: "track" }, bars, flags),
      h("span", { class: "number" }, String(day.number)),
    );
  }

  const [step, ticks] = [bottom - top > 16 ? 4 : 2, []];
  for (let hour = top; hour <= bottom; hour += step) {
    const label = `${String((cut + hour) % 24).padStart(2, "0")}:00`;
    ticks.push(placed(h("span", {}, h("small", {}, label)), [hour, hour]));
  }
  const key = [
    ["mode", "sleep"],
    ["mode", "wake"],
    ["episode", "af"],
  ].map(([kind, value]) => wording({ kind, value }));
  return [
    h("div", { class: "actogram" }, h("div", { class: "clock", "aria-hidden": "true" }, ticks), days.map(column)),
    h(
      "p",
      { class: "key quiet" },
      key.map(({ tone, label }) => h("span", {}, h("i", { "data-fill": tone }), label)),
      h("span", { class: "wide" }, "Above each day: hours asleep"),
    ),
  ];
}

/** A month's trend, with its points pooled for each day. Each of them weighs the same. */
export function byDay(month, trend) {
  const days = new Map();
  for (const point of trend.points) {
    const day = monthOf(point.time) === month ? dateOf(point.time).getDate() : 1;
    days.set(day, [...(days.get(day) ?? []), point]);
  }
  const points = [...days].map(([day, own]) => ({
    time: timeIn(month, day, 0),
    mean: own.reduce((sum, point) => sum + point.mean, 0) / own.length,
    min: Math.min(...own.map((point) => point.min)),
    max: Math.max(...own.map((point) => point.max)),
  }));
  // A second short of a day, so that a point ends on its own date.
  return { ...trend, points, step: 86399 };
}

/** As [name, text]. Naps are left out of the averages. */
export function monthFigures(month, nights, episodes, now) {
  const full = nights.filter((night) => !night.nap);
  const mean = (name) => full.reduce((sum, night) => sum + night[name], 0) / full.length;
  const af = episodes.filter((one) => one.value === "af");
  const within = (one) => Math.max(0, Math.min(one.end ?? now, monthOf(month, 1)) - Math.max(one.start, month));
  const inAf = af.reduce((sum, one) => sum + within(one), 0);
  return [
    ["Nights", String(full.length)],
    nights.length > full.length && ["Naps", String(nights.length - full.length)],
    full.length > 0 && ["Asleep, on average", duration(mean("asleep"))],
    full.length > 0 && ["Efficiency", `${Math.round(100 * mean("efficiency"))}%`],
    af.length > 0 && ["AF", `${duration(inAf)}, in ${count(af.length, "episode")}`],
  ].filter(Boolean);
}
