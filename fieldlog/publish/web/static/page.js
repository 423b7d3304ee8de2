// Keeps the page up to date, and says so when it cannot.

import { byId, counted, element, fill, get, localText, roughly, station, zoneName } from "./common.js";
import { problemsIn, showEvents, showNoEvents, showNoStatus, showStatus } from "./health.js";
import { refreshHistory } from "./history.js";
import { failuresIn, showReadings } from "./readings.js";

const SILENCE_SECONDS = 8;
const MOST_EVENTS = 1000;

let eventsWanted = 8;
let loggedOut = false;

/** The latest answer to a question that is asked again and again while the page is in sight. */
class Feed {
  constructor(seconds, ask) {
    Object.assign(this, { seconds, ask, answer: null, failure: null, heard: 0, busy: false });
  }

  /** By the wall clock, as the other stops while a phone sleeps. */
  get silence() {
    return Math.abs(Date.now() - this.heard) / 1000;
  }

  get current() {
    return this.answer !== null && !this.failure && this.silence < SILENCE_SECONDS;
  }

  async poll() {
    if (this.busy || loggedOut) return;
    clearTimeout(this.timer);
    if (!document.hidden) {
      this.busy = true;
      const asked = Date.now();
      try {
        Object.assign(this, { answer: await this.ask(), failure: null, heard: asked });
      } catch (failure) {
        this.failure = failure;
        loggedOut ||= failure.status === 401; // asking on would lock this address out
      }
      this.busy = false;
    }
    this.timer = setTimeout(() => this.poll(), this.seconds * 1000);
    show();
  }
}

const readings = new Feed(1, async () => {
  // After any break this may be another run, with another station file or simulated devices.
  if (!readings.current) await describeStation();
  return get("readings");
});

const status = new Feed(2, async () => {
  const answer = await get("status");
  if (answer.started !== status.answer?.started) {
    await describeStation();
    events.poll();
  }
  refreshHistory(answer);
  return answer;
});

const events = new Feed(10, async () => {
  try {
    const answer = await get("events", { last: eventsWanted });
    showEvents(answer);
    byId("more-events").hidden = answer.length < eventsWanted || eventsWanted === MOST_EVENTS;
    return answer;
  } catch (failure) {
    if (failure.status) showNoEvents(failure.message);
    throw failure;
  }
});

async function describeStation() {
  Object.assign(station, await get("station"));
  byId("name").textContent = station.name;
  byId("simulated").hidden = !station.simulated;
  byId("zone").textContent = `Times are the station's, ${zoneName()}. A record is stamped with the end of its interval.`;
}

function show() {
  if (readings.answer === null && !readings.failure) return;
  const lost = !readings.current;
  if (readings.answer) showReadings(readings.answer, readings.silence, lost);
  byId("lost").hidden = !lost;
  if (lost) byId("lost").textContent = lossText();

  const known = !lost && status.current;
  let checks = [];
  if (known) {
    const ahead = Date.parse(status.answer.time) - status.heard;
    byId("clock").textContent = `${localText(Date.now() + ahead)} ${zoneName()}`;
    checks = showStatus(status.answer, ahead / 1000);
  } else {
    byId("clock").textContent = "";
    showNoStatus(lost ? "no contact with the logger" : (status.failure?.message ?? "waiting for the logger"));
  }
  const problems = known ? problemsIn(status.answer) : [];
  if (!lost) problems.push(...failuresIn(readings.answer, problems));
  byId("problems").hidden = !problems.length;
  fill(byId("problems"), problems.map(([who, what]) => element("li", "", element("b", "", `${who}: `), what)));

  const [state, text] = verdict(lost, known, problems.length, checks.filter((c) => c === "doubt").length);
  Object.assign(byId("verdict"), { className: state, textContent: text, href: problems.length ? "#problems" : "#checks" });
  document.title = `${state === "bad" ? `${text}: ` : ""}${station.name || "fieldlog"}${station.simulated ? " (simulated)" : ""}`;
}

function verdict(lost, known, problems, doubts) {
  if (lost) return ["bad", "No contact"];
  if (problems) return ["bad", counted(problems, "problem")];
  if (!known) return ["doubt", "Health unknown"];
  return doubts ? ["doubt", `${doubts} to check`] : ["good", "All well"];
}

function lossText() {
  if (loggedOut) return "The logger wants its password again. Reload this page.";
  const cause = readings.failure?.status ? ` (${readings.failure.message})` : "";
  const length = readings.answer ? ` for ${roughly(readings.silence)}` : "";
  return `No contact with the logger${length}${cause}. Nothing here is current. Trying again.`;
}

byId("more-events").addEventListener("click", () => {
  eventsWanted = Math.min(5 * eventsWanted, MOST_EVENTS);
  events.poll();
});

function wake() {
  show();
  readings.poll();
  status.poll();
}

document.addEventListener("visibilitychange", wake);
setInterval(show, 1000);
wake();
