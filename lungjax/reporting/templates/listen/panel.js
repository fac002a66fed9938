// What the page says about the open recording and the progress, and the buttons that label it.
import { byId, element, percent } from "./dom.js";
import { UNSURE, UNUSABLE } from "./work.js";

export function setUpChoices(page, choose) {
  const choices = [
    ...page.classes.map((name, i) => [name, i < 9 ? `${i + 1}` : ""]),
    [UNSURE, "U"],
    [UNUSABLE, "0"],
  ];
  for (const [value, key] of choices) {
    const parts = [...(key ? [element("kbd", {}, key)] : []), value];
    byId("choices").append(element("button", { value, onclick: () => choose(value) }, ...parts));
  }
}

export function renderProgress(review) {
  const { recordings } = review.page;
  const done = recordings.filter((each) => review.isDone(each)).length;
  byId("done").textContent = `${done} of ${recordings.length} reviewed`;
  Object.assign(byId("progress"), { max: recordings.length || 1, value: done });
  byId("not-kept").hidden = review.work.kept;
  byId("kept").hidden = !review.work.kept;
  Object.assign(byId("hide"), { checked: review.hiding, disabled: review.page.hidden });
}

export function renderRecording(review, recording) {
  const { label, patient } = review.work.entry(recording);
  const prediction = review.prediction(recording);
  byId("name").replaceChildren(element("bdi", {}, recording.name));
  byId("name").title = recording.path;
  if (byId("patient").value.trim() !== patient) byId("patient").value = patient;
  byId("prediction").replaceChildren(...predictionParts(prediction));
  byId("prediction").title = byId("prediction").textContent;
  byId("agree").hidden = review.hiding;
  for (const button of byId("choices").querySelectorAll("[value]")) {
    button.setAttribute("aria-pressed", button.value === label);
  }
}

function predictionParts(prediction) {
  if (!prediction) return ["The model's prediction is hidden until you have chosen."];
  const { label, reason, probabilities, measurements } = prediction;
  const likeliest = probabilities.map(([name, share]) => `${name} ${percent(share)}`);
  const details = reason ? [reason] : [likeliest.join(", "), ...measurements];
  return ["Model: ", element("b", {}, label), ` · ${details.join(" · ")}`];
}
