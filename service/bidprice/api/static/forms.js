// Fields, errors in the fields' own words, and the dialog in which a change is described and then made.

import { refresh } from "./address.js";
import { Refused } from "./api.js";
import { button, byId, h, patch } from "./dom.js";

const DONE_MS = 8000;
const OVERTAKEN = "Someone else changed this pool after you opened this form, so nothing was saved. Close it, and look again.";
let doneTimer;

// `name` is the field's in the API, by which an error finds it. `control` is an input's attributes, or a node.
export function field(label, name, control = {}, hint = undefined) {
  const input = control instanceof Node ? control : h("input", { autocomplete: "off", ...control });
  Object.assign(input, { name }).dataset.label = label;
  return input.type === "checkbox" ? h("label.check", input, label) : h("label", h("span", label), input, hint && h("small", hint));
}

export const number = (attributes) => ({ type: "number", step: "any", min: 0, ...attributes });

// What was filled in, by name. Numbers are numbers, and empty fields are left out.
export function valuesOf(form) {
  const filled = [...form.elements].filter((input) => input.name && (input.type === "checkbox" ? input.checked : input.value.trim()));
  const value = (input) => (input.type === "number" ? input.valueAsNumber : input.type === "checkbox" || input.value.trim());
  return Object.fromEntries(filled.map((input) => [input.name, value(input)]));
}

export function explain(error, form) {
  if (!(error instanceof Refused)) throw error;
  if (error.status === 412) return OVERTAKEN;
  if (error.status === 0) return "The service did not answer. Look whether anything has changed before you try again.";
  const inputs = [...form.querySelectorAll("[data-label]")];
  const head = error.field?.split(/[.[]/)[0];
  const input = inputs.find(({ name }) => name === error.field) ?? inputs.find(({ name }) => name === head);
  const label = (name) => inputs.find((each) => each.name === name)?.dataset.label;
  const detail = error.message.replace(/\b[a-z]+_[a-z_]+\b|(?<=than )from\b/g, (name) => (label(name) ? `“${label(name)}”` : name.replaceAll("_", " ")));
  return `${input ? `${input.dataset.label}: ${detail}` : detail[0].toUpperCase() + detail.slice(1)}.`;
}

export function tell(text) {
  clearTimeout(doneTimer);
  patch(byId("done"), text);
  doneTimer = setTimeout(() => patch(byId("done")), DONE_MS + 40 * text.length);
}

// Runs `act` when a form is sent, with its button off meanwhile. `output` gets what `act` gives, or the error.
export function submitting(output, act) {
  return async (event) => {
    event.preventDefault();
    const { target: form, submitter } = event;
    if (form.ariaBusy) return;
    form.ariaBusy = true;
    try {
      patch(output, await act(valuesOf(form), form, submitter));
    } catch (error) {
      patch(output, h("p.bad", explain(error, form)));
    } finally {
      form.ariaBusy = null;
    }
  };
}

// `prepare` reads the present values. It gives `fields`, `describe(values)`, which says what the change will
// do or gives nothing while it is not whole, and `save(values)`, which may give more to tell.
export function changing(title, verb, prepare) {
  return async () => {
    const { fields, describe, save } = await prepare().catch((error) => ({ describe: () => tell(`It cannot be read: ${error.message}.`) }));
    if (!save) return describe();
    const [effect, output] = [h("p.effect", { "aria-live": "polite" }), h("div", { role: "alert" })];
    const submit = h("button", verb);
    const preview = () => {
      const text = describe(valuesOf(form));
      patch(effect, text);
      patch(output);
      submit.disabled = !text;
    };
    const onsubmit = submitting(output, async (values) => {
      const more = await save(values);
      dialog.close();
      tell(["Saved.", more].flat().filter(Boolean).join(" "));
      refresh();
    });
    const buttons = h("div.line.end", button("Cancel", () => dialog.close()), submit);
    const form = h("form.stack", { oninput: preview, onsubmit }, h("h2", title), fields && h("div.fields", fields), effect, output, buttons);
    const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
    document.querySelector("dialog")?.close();
    document.body.append(dialog);
    preview();
    dialog.showModal();
  };
}
