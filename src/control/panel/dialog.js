// The dialog that asks before something is lost.

import { byId, setText } from "./dom.js";

/**
 * Unlike `window.confirm`, it lets the page go on reading its events.
 * @param {string} question
 * @param {string} action the label of the button that agrees
 * @param {...HTMLElement} explanation
 * @returns {Promise<boolean>}
 */
export function ask(question, action, ...explanation) {
  const dialog = byId("question", HTMLDialogElement);
  setText(byId("question-title", HTMLElement), question);
  setText(byId("question-yes", HTMLElement), action);
  byId("question-text", HTMLElement).replaceChildren(...explanation);
  // Escape may leave the previous answer in place.
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    // The previous question's event can arrive after this one has opened.
    dialog.onclose = () => dialog.open || resolve(dialog.returnValue === "yes");
  });
}
