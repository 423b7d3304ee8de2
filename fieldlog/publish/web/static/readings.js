// The tile of each channel.

import { byId, element, fill, numberText, roughly, unitText, words } from "./common.js";

const EXPECTED = ["not_ready", "maintenance"];

export const hasFailed = (reading) => reading.value === null && !EXPECTED.includes(reading.quality);

/** `silence` is the seconds since they were fetched. Once `lost`, no value is shown as one. */
export function showReadings(readings, silence, lost) {
  fill(byId("readings"), Object.entries(readings).map(([name, r]) => tile(name, r, silence, lost)));
}

function tile(name, reading, silence, lost) {
  const unit = unitText(reading.unit);
  const known = reading.value !== null;
  let state = known ? "good" : hasFailed(reading) ? "bad" : "doubt";
  let remark = known ? "" : words(reading.quality) + (reading.detail ? `: ${reading.detail}` : "");
  if (lost) {
    state = "unknown";
    remark = known ? `was ${numberText(reading.value)} ${unit}` : "was missing";
  }
  const value = element("span", "value", state === "good" ? numberText(reading.value) : "—");
  const made = element(
    "div",
    `card reading ${state}`,
    element("span", "name", name),
    element("span", "age", roughly(reading.age + silence)),
    element("span", "amount", value, " ", state === "good" && element("span", "unit", unit)),
    remark && element("span", "quality", remark),
  );
  made.dataset.channel = name;
  if (state === "good") made.title = `${reading.value} ${reading.unit}, good`;
  return made;
}
