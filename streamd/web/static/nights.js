// The history pages: who has a history, and one subject's month, nights and episodes.

import { badge } from "./badges.js";
import { clockSpan, dateSpan, hourAndMinute, isoTime, monthName, monthOf, timeZone, weekday } from "./calendar.js";
import { download, episodeRows, epochRows, nightRows, trendRows } from "./csv.js";
import { daemon } from "./daemon.js";
import { fill, h, setText } from "./dom.js";
import { actogram, byDay, monthFigures } from "./month.js";
import { NightPlots, TREND_KINDS } from "./night.js";
import { duration, sleepFigures, wording } from "./words.js";

const REFRESH_SECONDS = 60;
const RETRY_SECONDS = 3;
const DAY_SECONDS = 86400;
/** Seconds that are shown either side of an episode outside any night. */
const MARGIN_SECONDS = 900;
const ENDINGS = {
  unjudged: "until the signal could not be judged",
  offline: "until the device went offline",
  finished: "until the signal ended",
  restarted: "until the device's clock jumped",
  lost: "until the daemon lost track",
};

export const historyLink = (subject) => `#${new URLSearchParams({ view: "nights", subject })}`;

/** Runs `load` now and then. It says whether it had its answers. The poll keeps the connection's badge alive. */
function keepLoading(signal, load) {
  let [revision, due] = [0, 0];
  async function onReply(reply) {
    revision = reply.revision;
    if (performance.now() < due) return;
    due = Infinity;
    const loaded = await load();
    due = performance.now() + 1000 * (loaded ? REFRESH_SECONDS : RETRY_SECONDS);
  }
  daemon.poll("dashboard/overview", () => ({ since: revision }), signal, onReply);
}

const addressed = () => new URLSearchParams(location.hash.slice(1));

export function openHistories(root, signal) {
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const row = ({ name, latest }) =>
    h(
      "li",
      {},
      h(
        "a",
        { href: historyLink(name) },
        h("bdi", {}, name),
        h("small", {}, `until ${weekday(latest)}, ${hourAndMinute(latest)}`),
      ),
    );
  keepLoading(signal, async () => {
    const reply = await daemon.ask("api/subjects", {}, signal);
    if (!reply) return false;
    root.querySelector(".nothing").hidden = reply.subjects.length > 0;
    fill(root.querySelector("ul"), reply.subjects, (all) => all.sort((a, b) => byName(a.name, b.name)).map(row));
    return true;
  });
}

/** The address may also give `from` and `to`, the stretch to show in full, and `month`, any time in the one to show. */
export function openNights(root, signal, name) {
  const part = (selector) => root.querySelector(selector);
  const ask = (route, query = {}) => daemon.ask(`api/subjects/${encodeURIComponent(name)}/${route}`, query, signal);
  const link = (query) => `${historyLink(name)}&${new URLSearchParams(query)}`;
  const askTrends = (span) => Promise.all(TREND_KINDS.map((kind) => ask("trend", { kind, ...span })));
  const [plots, monthPlots] = [new NightPlots(signal), new NightPlots(signal)];
  let [nights, episodes, inFull, vitals, turn] = [[], [], null, null, 0];

  part(".name").append(h("bdi", {}, name));
  part(".name").focus();
  part(".live").href = `#${new URLSearchParams({ subject: name })}`;
  part(".night").append(plots.element);
  part(".month-trends").append(monthPlots.element);
  setText(part(".zone"), `Times are in ${timeZone().replaceAll("_", " ")}.`);
  const files = {
    nights: () => download(`${name} nights`, nightRows(nights)),
    episodes: () => download(`${name} episodes`, episodeRows(episodes)),
    night: () => download(`${name} ${isoTime(inFull.end).slice(0, 10)}`, epochRows(inFull)),
    vitals: () => download(`${name} vital signs ${isoTime(vitals.start).slice(0, 7)}`, trendRows(vitals.trends)),
  };
  for (const [file, save] of Object.entries(files)) part(`button[value=${file}]`).addEventListener("click", save);

  keepLoading(signal, async () => {
    const replies = await Promise.all([ask("nights"), ask("episodes")]);
    if (replies.every(Boolean)) [{ nights }, { episodes }] = replies;
    return replies.every(Boolean) ? show() : failed(true);
  });
  addEventListener("hashchange", follow, { signal });

  async function follow() {
    const before = inFull?.start;
    if ((await show()) && inFull?.start !== before && !addressed().has("month")) {
      const { top } = part(".night").getBoundingClientRect();
      if (top < 0 || top > innerHeight / 2) part(".night").scrollIntoView();
    }
  }

  function failed(did) {
    if (!signal.aborted) part(".failed").hidden = !did;
    return !did;
  }

  const nightAround = (start, end) => nights.find((night) => night.start < end && night.end > start);

  /** The night that holds the whole of an episode; or else the episode, with a margin. */
  function stretchOf({ start, end }) {
    end ??= Math.max(start, daemon.now());
    const night = nightAround(start, end);
    if (night && night.start <= start + 60 && night.end >= end - 60) return { from: night.start, to: night.end };
    return {
      from: Math.floor(start) - MARGIN_SECONDS,
      to: Math.ceil(Math.min(end, start + 30 * DAY_SECONDS)) + MARGIN_SECONDS,
    };
  }
  const linkTo = (item) => link(stretchOf(item));

  function chosen() {
    const query = addressed();
    const time = (key) => (query.get(key) && Math.abs(query.get(key)) < 2 ** 40 ? Number(query.get(key)) : null);
    let [from, to, month] = ["from", "to", "month"].map(time);
    if (from === null || !(to > from && to - from < 31 * DAY_SECONDS)) {
      const offered = (items) =>
        items.filter((item) => month === null || monthOf(item.end ?? item.start) === monthOf(month));
      const latest =
        offered(nights).findLast((night) => !night.nap) ?? offered(nights).at(-1) ?? offered(episodes).at(-1);
      ({ from, to } = latest ? stretchOf(latest) : { from: null, to: null });
    }
    // A night that goes on has outgrown its address.
    const night = nights.find((one) => one.start === from);
    return { night, start: from, end: night?.end ?? to, month: monthOf(month ?? night?.end ?? to ?? daemon.now()) };
  }

  async function show() {
    const [{ night, start, end, month }, mine] = [chosen(), ++turn];
    const span = { from: start, to: end };
    const replies = await Promise.all([
      ask("hypnogram", { from: month - 2 * DAY_SECONDS, to: monthOf(month, 1) + DAY_SECONDS }),
      askTrends({ from: month, to: monthOf(month, 1) }),
      ...(start === null ? [] : [ask("hypnogram", span), askTrends(span)]),
    ]);
    if (mine !== turn || signal.aborted) return true;
    if (!replies.flat().every(Boolean)) return failed(true);
    const [{ mode: modes }, monthTrends, scores, trends] = replies;
    const measured = monthTrends.some(({ points }) => points.length);
    const empty = !nights.length && !episodes.length && !measured;
    [part(".absent").hidden, part(".past").hidden, part(".month-trends").hidden] = [!empty, empty, !measured];
    setText(part(".month-trends h2"), `Vital signs in ${monthName(month)}`);
    vitals = { start: month, end: monthOf(month, 1), trends: monthTrends };
    monthPlots.show({ ...vitals, trends: monthTrends.map((trend) => byDay(month, trend)) });
    part("button[value=nights]").disabled = !nights.length;
    part("button[value=episodes]").disabled = !episodes.length;
    showMonth(month, modes, start);
    part(".night").hidden = start === null;
    if (start !== null) showInFull(night, start, end, scores, trends);
    return failed(false);
  }

  function showMonth(month, modes, chosen) {
    const now = daemon.now();
    const ownNights = nights.filter((night) => monthOf(night.end) === month);
    const ownEpisodes = episodes.filter((one) => one.start < monthOf(month, 1) && (one.end ?? now) >= month);
    const times = [...nights.map((night) => night.end), ...episodes.map((one) => one.start)].sort((a, b) => a - b);
    const beside = [times.findLast((time) => time < month), times.find((time) => time >= monthOf(month, 1))];
    heading(
      part(".month"),
      monthName(month),
      beside.map((time) => time && link({ month: monthOf(time) + DAY_SECONDS })),
    );
    fill(part(".month dl"), monthFigures(month, ownNights, ownEpisodes, now), figures);
    fill(part(".glance"), [month, modes, ownEpisodes, chosen], () =>
      actogram({ month, nights, episodes, modes, chosen, link: linkTo, now }),
    );
    fill(part(".list ul"), [ownNights, chosen], () => ownNights.map((night) => nightRow(night, chosen)).reverse());
    const af = ownEpisodes.filter((one) => one.value === "af");
    fill(part(".episodes ul"), af, () => af.map(episodeRow).reverse());
  }

  function showInFull(night, start, end, scores, trends) {
    const within = episodes.filter((one) => one.start < end && (one.end ?? Infinity) > start);
    inFull = { start, end, scores, trends, episodes: within, experimental: night?.experimental };
    const beside = [nights.findLast((one) => one.start < start), nights.find((one) => one.start > start)];
    const title = `${night?.nap ? "Nap, " : ""}${dateSpan(start, end)}, ${clockSpan(start, end)}`;
    heading(
      part(".night"),
      title,
      beside.map((one) => one && linkTo(one)),
    );
    const stated = night ? [...sleepFigures(night), ["Efficiency", `${Math.round(100 * night.efficiency)}%`]] : [];
    if (night?.unjudged >= 300) stated.push(["Not judged", duration(night.unjudged)]);
    fill(part(".night dl"), stated, figures);
    plots.show(inFull);
  }

  function nightRow(night, chosen) {
    const af = episodes.some(
      (one) => one.value === "af" && one.start < night.end && (one.end ?? Infinity) > night.start,
    );
    const cells = [
      h("b", {}, weekday(night.end)),
      h("small", {}, clockSpan(night.start, night.end)),
      h(
        "span",
        { class: "marks" },
        night.nap && h("span", { class: "tag" }, "nap"),
        af && badge(wording({ kind: "episode", value: "af" })),
      ),
      h("span", {}, duration(night.asleep)),
    ];
    return h("li", {}, h("a", { href: linkTo(night), "aria-current": night.start === chosen }, cells));
  }

  function episodeRow(episode) {
    const { start, end, reason, experimental } = episode;
    const notes = [ENDINGS[reason], experimental && "experimental"].filter(Boolean).join("; ");
    const cells = [
      h("b", {}, weekday(start)),
      h("small", {}, clockSpan(start, end)),
      h("span", { class: "marks" }),
      h("span", {}, end == null ? "ongoing" : duration(end - start)),
      notes && h("small", { class: "note" }, notes),
    ];
    return h("li", {}, h("a", { href: linkTo(episode) }, cells));
  }
}

/** A card's title, and the addresses of its arrows: one without an address is greyed. */
function heading(card, title, addresses) {
  setText(card.querySelector("h2"), title);
  card.querySelectorAll(".arrow").forEach((arrow, at) => {
    if (addresses[at]) arrow.href = addresses[at];
    else arrow.removeAttribute("href");
  });
}

function figures(pairs) {
  return pairs.map(([name, text]) => h("div", {}, h("dt", {}, name), h("dd", {}, text)));
}
