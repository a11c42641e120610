// Starts and stops a survey, shows its progress and results, and offers its test plan.

import { change, get } from "./api.js";
import { ask } from "./dialog.js";
import { byId, capitalized, el, item, normalizeNumber, setText } from "./dom.js";
import { emit, on, short } from "./store.js";

const INTRODUCTION =
  "A survey moves each input that the master reads, fails each sensor and device, and says what each output does.";
const WARNING =
  "The outputs will move, so keep the master away from real loads. The survey may trip a latch, " +
  "and may restart a master that rbsim has started.";
const wait = byId("survey-wait", HTMLInputElement);
const download = byId("survey-plan", HTMLAnchorElement);
const results = byId("survey-results", HTMLElement);
/** @type {Survey | null} */
let survey = null;
/** The JSON of the survey whose results are shown or on their way. */
let shown = "";
let isClockManual = false;

function stateInWords() {
  if (!survey) return INTRODUCTION;
  if (survey.progress && isClockManual) return "Waiting: a survey needs a clock that runs.";
  if (survey.progress) return `${capitalized(survey.progress)}…`;
  if (survey.problem) return `${capitalized(survey.summary)}, and is not complete.`;
  return `${capitalized(survey.summary)}. Only you can tell whether that is what the program should do.`;
}

/** @param {SurveyView} view */
function showView({ html, plan }) {
  // rbsim draws this as it does for its report, and has escaped all text in it.
  const drawn = new DOMParser().parseFromString(html, "text/html").body.childNodes;
  const problem = survey?.problem ? [item(true, "The survey has ended early", short(survey.problem))] : [];
  results.replaceChildren(el("ul", { class: "items" }, ...problem), ...drawn);
  download.hidden = plan === null;
  // The plan is kept in the page, so that it can be saved after rbsim has ended.
  URL.revokeObjectURL(download.href);
  download.href = URL.createObjectURL(new Blob([plan ?? ""], { type: "text/csv" }));
}

/** @param {SurveyView | undefined} closingView */
async function showResults(closingView) {
  const wanted = survey?.state === "over" ? JSON.stringify(survey) : "";
  if (wanted === shown && !closingView) return;
  shown = wanted;
  showView({ html: "", plan: null });
  if (!wanted) return;
  const view = closingView ?? (await get("survey/view").catch(() => null));
  if (shown !== wanted) return;
  // After a failure, the next verdict tries again.
  if (view) showView(view);
  else shown = "";
}

async function startSurvey() {
  const lines = [WARNING, ...(survey ? ["You will lose the results of the last survey, and its plan."] : [])];
  if (await ask("Start a survey?", "Start survey", ...lines.map((line) => el("p", {}, line))))
    await change("POST", "survey", { wait: normalizeNumber(wait.value) });
}

async function stopSurvey() {
  const loss =
    "A stopped survey cannot be continued, and gives no test plan. What it has found so far is kept. " +
    "If rbsim was started with --survey, the run ends too.";
  if (await ask("Stop the survey?", "Stop survey", el("p", {}, loss))) await change("DELETE", "survey");
}

byId("survey-form", HTMLFormElement).onsubmit = async (event) => {
  event.preventDefault();
  await (survey?.state === "running" ? stopSurvey() : startSurvey());
  emit("changed", []);
};

on("clock", (mode) => (isClockManual = mode === "manual"));
on("verdict", (verdict) => {
  survey = verdict.survey;
  const isRunning = survey?.state === "running";
  byId("survey-settings", HTMLElement).hidden = isRunning;
  wait.disabled = isRunning;
  byId("survey-progress", HTMLElement).hidden = !isRunning;
  setText(byId("survey-button", HTMLElement), isRunning ? "Stop survey" : "Start survey");
  setText(byId("tab-survey", HTMLElement), isRunning ? "Survey (…)" : "Survey");
  setText(byId("survey-state", HTMLElement), short(stateInWords()));
  showResults(verdict.survey_view);
});
