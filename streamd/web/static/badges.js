// A value as an icon, a word and a colour, so that none of the three has to carry it alone.

import { h, icon } from "./dom.js";

export function badge({ label, tone, unit, prefix, detail, stale, experimental }) {
  const text = h("bdi", {}, prefix ? `${prefix}: ${label}` : label);
  return h(
    "span",
    { class: stale ? "badge stale" : "badge", "data-tone": tone },
    h("span", { class: "value" }, unit == null ? [icon(tone), text] : [text, h("bdi", { class: "unit" }, unit)]),
    detail && !stale && h("span", { class: "detail" }, detail),
    stale && h("span", { class: "tag", title: "No longer current: treat it as unknown" }, "stale"),
    experimental && experimentalTag(),
  );
}

export function experimentalTag() {
  return h(
    "span",
    { class: "tag experimental", title: "From a model that is not accurate enough to rely on" },
    "experimental",
  );
}

export function badges(values) {
  return values.length ? values.map(badge) : h("span", { class: "blank", role: "img", "aria-label": "none" }, "–");
}

/** Numbers, each over the name of what it measures. */
export function measurements(values) {
  const named = (value) =>
    h("span", { class: "measure" }, badge({ ...value, prefix: "" }), h("small", {}, value.topic));
  return values.length ? values.map(named) : badges([]);
}

export function chips(labels) {
  return labels.map((label) => h("span", { class: "chip" }, label));
}
