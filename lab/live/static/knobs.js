// The parameters: knobs for numbers, menus and fields for text, and the grade of the board.

import { Dial } from "./dial.js";
import { byId, element, isNew, setField, setOptions } from "./dom.js";
import { ask, sendWhenTyped } from "./notices.js";
import { short } from "./numbers.js";

const LEAST_MS_BETWEEN_SENDS = 60;
const mistake = byId("knob-mistake");

function typedField(id, name) {
  const field = element("input", { id, name, autocomplete: "off", spellcheck: false });
  sendWhenTyped(field, mistake, (value) => ({ type: "knob", name, value }));
  return field;
}

class Knob {
  #setting;
  #wanted = null;
  #sending = false;

  constructor({ name, label }, id) {
    this.dial = new Dial(`${label} knob`, (value) => this.#turned(value));
    this.field = typedField(id, name);
    // A label such as "F, the tilt" is set as a symbol over its meaning.
    const [symbol, ...meaning] = label.split(", ");
    const words = meaning.length
      ? [element("span", { class: "unseen" }, ", "), meaning.join(", ")]
      : [];
    const title = element("label", { for: id }, element("b", {}, symbol), ...words);
    this.field.setAttribute("aria-label", label);
    this.element = element("div", { class: "knob" }, title, this.dial.element, this.field);
  }

  show(setting) {
    this.#setting = setting;
    // While it turns, the bench's value lags behind the hand.
    if (this.#sending || this.dial.held) return;
    this.dial.set(setting);
    setField(this.field, short(setting.value, 6));
  }

  /** One value is on its way at a time, and only the newest waits behind it. */
  async #turned(value) {
    this.#wanted = value;
    setField(this.field, short(value, 6));
    if (this.#sending) return;
    this.#sending = true;
    while (this.#wanted !== null) {
      const message = { type: "knob", name: this.#setting.name, value: this.#wanted };
      this.#wanted = null;
      const pause = new Promise((resolve) => setTimeout(resolve, LEAST_MS_BETWEEN_SENDS));
      await Promise.all([ask(message, mistake), pause]);
    }
    this.#sending = false;
    this.show(this.#setting);
  }
}

function choiceControl({ name, options }, id) {
  if (!options) return typedField(id, name);
  const menu = element("select", { id, name });
  menu.addEventListener("change", () => ask({ type: "knob", name, value: menu.value }, mistake));
  return menu;
}

let knobs = [];
let controls = [];

function showKnobs(settings) {
  if (isNew(byId("knobs"), settings.map(({ name, label }) => [name, label]))) {
    knobs = settings.map((setting, index) => new Knob(setting, `knob-${index}`));
    const none = element("p", { class: "note" }, "This system has no parameters, so there are no knobs.");
    byId("knobs").replaceChildren(...(knobs.length ? knobs.map((knob) => knob.element) : [none]));
    mistake.textContent = "";
  }
  settings.forEach((setting, index) => knobs[index].show(setting));
}

function showChoices(choices) {
  if (isNew(byId("choices"), choices.map(({ name, options }) => [name, Boolean(options)]))) {
    controls = choices.map((choice, index) => choiceControl(choice, `choice-${index}`));
    const labelled = (
      control,
      index,
    ) => [element("label", { for: control.id }, choices[index].label), control];
    byId("choices").replaceChildren(...controls.flatMap(labelled));
  }
  choices.forEach(({ options, value }, index) => {
    if (options) setOptions(controls[index], options, value);
    else setField(controls[index], String(value ?? ""));
  });
}

export function showState(state) {
  showKnobs(state.knobs);
  showChoices(state.choices);
  byId("board-choice").hidden = !state.board;
  byId("board").value = state.board;
  byId("compare-choice").hidden = !state.can_compare;
  byId("compare").checked = state.compare;
}

byId("board").addEventListener(
  "change",
  ({ target }) => ask({ type: "board", board: target.value }, mistake),
);
byId("compare").addEventListener(
  "change",
  ({ target }) => ask({ type: "compare", on: target.checked }, mistake),
);
