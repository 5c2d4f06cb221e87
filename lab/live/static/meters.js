// The meters, and the choice of what they measure.

import { byId, element, isNew, revertField, setField, setText } from "./dom.js";
import { ask } from "./notices.js";
import { short, withError } from "./numbers.js";

let state;

export function showState(next) {
  state = next;
  setField(byId("observe"), state.observe.join("\n"));
}

function meterElement({ name, label }) {
  // The digits change many times a second, which is too often to read out.
  const reading = element(
    "output",
    { "aria-label": label, "aria-live": "off", "data-meter": name },
    element("span", { class: "value" }),
    " ",
    element("span", { class: "error" }),
  );
  const title = element("span", { class: "name" }, label);
  return element("div", { class: "meter" }, title, reading, element("span", { class: "beside" }));
}

const written = ({ value, stderr }) => (value === null ? ["· · ·", ""] : withError(value, stderr));

export function drawFrame({ meters, averaged, rate }) {
  const list = byId("meters");
  if (isNew(list, meters.map(({ name, label }) => [name, label]))) {
    list.replaceChildren(...meters.map(meterElement));
  }
  meters.forEach((meter, index) => {
    const [, reading, beside] = list.children[index].children;
    const [value, error] = written(meter);
    setText(reading.firstChild, value);
    setText(reading.lastChild, error);
    reading.classList.toggle("unsure", Math.abs(meter.value) < 2 * meter.stderr);
    Object.assign(reading.dataset, { value: meter.value ?? "", stderr: meter.stderr ?? "" });
    setText(beside, meter.beside ? `${meter.beside.board} ${written(meter.beside).join(" ")}` : "");
  });
  const speed = rate ? `, ${short(rate, 2)} a second` : "";
  const progress = averaged
    ? `${short(averaged, 2)} ${state.time_units} averaged${speed}`
    : "Settling…";
  setText(byId("averaged"), progress);
  // The schematic is far down the page, so the first meter is repeated beside it.
  const [first] = meters;
  setText(byId("part-reading"), first ? `${first.label}: ${written(first).join(" ")}` : "");
}

byId("restart").addEventListener("click", () => ask({ type: "restart" }));
byId("observe-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const field = byId("observe");
  const observe = field.value.split("\n").map((line) => line.trim()).filter(Boolean);
  const reply = await ask({ type: "observe", observe }, byId("observe-mistake"), field);
  if (reply.ok) revertField(field);
});
