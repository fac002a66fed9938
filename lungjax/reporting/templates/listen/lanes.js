// Draws the lanes of events below the spectrogram, and the overview of the whole recording.
import { byId, element } from "./dom.js";

const OWN_COLOUR = "#17242b";
const REJECTED_COLOUR = "#c3ccd1";

/** The lanes, each with a `name`, a `colour` and its `events`. The person's own comes last. */
export function lanesOf(page, events, prediction) {
  const predicted = (prediction ? page.lanes : []).map((name, i) => ({
    name,
    colour: page.colours[i],
    events: events.filter((event) => event.prediction === name),
  }));
  const rejected = (prediction?.rejected ?? []).map(([start, end, reason]) => ({
    start,
    end,
    reason,
  }));
  return [
    ...(rejected.length ? [{ name: "rejected", colour: REJECTED_COLOUR, events: rejected }] : []),
    ...predicted,
    { name: "yours", colour: OWN_COLOUR, events: events.filter((each) => each.label), own: true },
  ];
}

export function nameLanes(lanes) {
  const names = lanes.map(({ name }) => element("span", { title: name }, name));
  byId("lane-names").replaceChildren(...names);
}

function clearedPen(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

/** An event that the person removed is faint. */
export function drawLanes(canvas, lanes, start, span) {
  const { pen, width, height } = clearedPen(canvas);
  const row = height / lanes.length;
  const gap = row > 10 ? 3 : 0;
  lanes.forEach((lane, i) => {
    pen.fillStyle = "#f0f4f5";
    pen.fillRect(0, i * row + gap, width, row - gap);
    for (const event of lane.events) {
      if (event.end < start || event.start > start + span) continue;
      const left = Math.max(0, (width * (event.start - start)) / span);
      const length = Math.min(width, (width * (event.end - start)) / span) - left;
      pen.fillStyle = event.label === "" ? `${lane.colour}30` : lane.colour;
      pen.fillRect(left, i * row + gap, Math.max(1, length - 1), row - gap);
      const text = event.reason ?? (lane.own ? event.label : "");
      pen.fillStyle = lane.own ? "#fff" : OWN_COLOUR;
      if (gap && text && pen.measureText(text).width < length - 6) {
        pen.fillText(text, left + 3, (i + 0.5) * row + 2);
      }
    }
  });
}
