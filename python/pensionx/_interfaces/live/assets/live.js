// The live page. It sends the values that differ from the plan file's, and shows the server's HTML.

// A rough answer may finish if it is this young, so that charts move while a slider is dragged.
const PATIENCE_MS = 300;
// The exact answer is asked for once the inputs have rested this long.
const REST_MS = 150;

const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const written = (number) => number.toLocaleString("en-US", { maximumSignificantDigits: 12 });
const disable = (button, is) => button.setAttribute("aria-disabled", is);

/** A typed number, or NaN. A comma may only group thousands, since "7,5" could mean two things. */
function parsed(text) {
  const plain = text.trim().replace("−", "-").replace(/\s*%$/, "");
  const isNumber = /^[-+]?([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d*)?$/.test(plain) && /\d/.test(plain);
  const number = isNumber ? Number(plain.replaceAll(",", "")) : NaN;
  return Number.isFinite(number) ? number : NaN;
}

/** A slider and its field. The value is null for no limit, and NaN if the field is not a number. */
class Control {
  constructor(element, onChange) {
    this.element = element;
    this.name = element.dataset.name;
    this.start = "value" in element.dataset ? Number(element.dataset.value) : null;
    [this.field, this.slider] = all("input", element);
    this.undo = element.querySelector(".undo");
    this.undo.textContent = "Undo";
    this.undo.title = `Back to ${this.start === null ? "no limit" : written(this.start)}`;
    const mayBeEmpty = "unlimited" in element.dataset;
    this.field.placeholder = mayBeEmpty ? "no limit" : "";
    const change = (value) => {
      this.set(value);
      onChange(this);
    };
    this.slider.oninput = () => change(this.slider.valueAsNumber);
    this.field.onchange = () =>
      change(mayBeEmpty && !this.field.value.trim() ? null : parsed(this.field.value));
    this.undo.onclick = () => {
      this.slider.focus();
      change(this.start);
    };
    this.set(this.start);
  }

  set(value) {
    this.value = value;
    const isChanged = value !== this.start;
    this.element.classList.toggle("changed", isChanged);
    this.undo.hidden = !isChanged;
    if (Number.isNaN(value)) return;
    this.field.value = value === null ? "" : written(value);
    this.slider.value = value ?? this.slider[this.element.dataset.unlimited === "inf" ? "max" : "min"];
    const unit = this.field.nextElementSibling.textContent;
    this.slider.setAttribute("aria-valuetext", value === null ? "no limit" : `${written(value)} ${unit}`);
  }

  complain(message) {
    const fault = this.element.querySelector(".fault");
    fault.textContent = message;
    this.field.setAttribute("aria-invalid", Boolean(message));
    if (!message) return;
    this.element.closest("details").open = true;
    fault.scrollIntoView({ block: "nearest" });
  }
}

const inputs = all("[data-name]").map((element) => new Control(element, moved));
const togethers = all("[data-together]").map((element) => new Control(element, movedTogether));
const controls = [...inputs, ...togethers];
const playForm = byId("play");
const playButton = playForm.querySelector("button");
let pins = {};
let played = [];
let lastMoved = null;

function values() {
  const changed = inputs.filter((one) => one.value !== one.start);
  return Object.fromEntries(changed.map((one) => [one.name, one.value]));
}

function restore(given) {
  for (const one of controls) one.set(one.name in given ? given[one.name] : one.start);
  for (const one of togethers) one.shift = 0;
  lastMoved = null;
  refresh();
}

function moved(control) {
  lastMoved = control;
  refresh();
}

function movedTogether(control) {
  if (!Number.isNaN(control.value)) {
    const by = control.value - control.shift;
    control.shift = control.value;
    for (const one of inputs) {
      const isInGroup = one.element.parentElement === control.element.parentElement;
      if (isInGroup && !("apart" in one.element.dataset)) one.set(Number((one.value + by).toFixed(10)));
    }
  }
  moved(control);
}

// Asking the server. Only one request is open at a time, and the server stops one that is dropped.

let open = null;
let timer = 0;
let lastExact = {};

function fill(parts) {
  for (const [id, html] of Object.entries(parts)) byId(id).innerHTML = html;
}

function show(state, text) {
  document.body.dataset.state = state;
  byId("status").textContent = text;
  const isPinned = Object.values(pins).some((one) => JSON.stringify(one) === JSON.stringify(values()));
  disable(byId("pin"), state !== "exact" || isPinned || Object.keys(pins).length === 3);
  disable(byId("reset"), controls.every((one) => one.value === one.start));
  for (const chip of all("[data-pin]")) chip.hidden = !(chip.dataset.pin in pins);
  byId("compare").hidden = !Object.keys(pins).length;
  byId("rewind").hidden = !played.length;
  playButton.textContent = played.length ? "Play another year" : "Play the first year";
  disable(playButton, played.length >= playButton.dataset.most);
}

function fail(message, places) {
  for (const one of controls) one.complain(one === places[0] ? message : "");
  fill(lastExact);
  const kept = lastExact.glance ? "Out of date: this is the last good answer." : "No answer.";
  show("failed", `${kept} ${places.length ? "See the input in red." : message}`);
}

/** The server's response, or else an error with its `message` and the `controls` at fault. */
async function post(path, question, signal) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(question), signal })
    .catch(() => Promise.reject({ message: "The server has stopped. Start pensionx serve again." }));
  if (response.ok) return response;
  throw await response.json().catch(() => ({ message: "The server failed. Its terminal says why." }));
}

function refresh() {
  clearTimeout(timer);
  const unread = controls.filter((one) => Number.isNaN(one.value));
  const age = open?.rough ? performance.now() - open.since : Infinity;
  if (age < PATIENCE_MS && !unread.length) {
    open.isOvertaken = true;
    timer = setTimeout(refresh, PATIENCE_MS - age);
    return;
  }
  open?.stop.abort();
  open = null;
  if (unread.length) return fail("Write a number, such as 7.5 or 1,200.", unread);
  show("stale", lastExact.glance ? "Out of date: solving again…" : "Solving…");
  ask(true);
}

async function ask(rough) {
  const request = (open = { rough, since: performance.now(), stop: new AbortController() });
  const question = { values: values(), rough, pins, played, asset: Number(playForm.asset.value) };
  let answer, error;
  try {
    answer = await (await post("answer", question, request.stop.signal)).json();
  } catch (caught) {
    error = caught;
  }
  if (open !== request) return;
  open = null;
  if (answer) {
    fill(answer.parts);
    for (const one of controls) one.complain("");
  }
  if (answer?.is_rough === false) {
    lastExact = answer.parts;
    sessionStorage.setItem(document.body.dataset.digest, JSON.stringify(question));
  }
  if (request.isOvertaken) return refresh();
  if (error) {
    // A message goes beside the changed input that it names, or else the one that was last moved.
    const named = inputs.filter((one) => error.controls?.includes(one.name));
    const changed = named.filter((one) => one.value !== one.start);
    const first = changed.includes(lastMoved) ? [lastMoved] : changed;
    return fail(error.message, error.controls ? [...first, lastMoved, ...named].filter(Boolean) : []);
  }
  if (!answer.is_rough) return show("exact", "Up to date.");
  show("rough", "Rough figures. Working out the exact ones…");
  timer = setTimeout(ask, REST_MS, false);
}

// Named what-ifs, pins, played years and downloads.

function onPress(button, action) {
  button.onclick = (event) => {
    event.preventDefault();
    if (button.getAttribute("aria-disabled") !== "true") action();
  };
}

onPress(byId("reset"), () => restore({}));
for (const button of all("[data-values]")) onPress(button, () => restore(JSON.parse(button.dataset.values)));
onPress(byId("pin"), () => {
  pins = { ...pins, [[..."ABC"].find((letter) => !(letter in pins))]: values() };
  refresh();
});
for (const chip of all("[data-pin]")) {
  const [back, remove] = chip.children;
  onPress(back, () => restore(pins[chip.dataset.pin]));
  onPress(remove, () => {
    delete pins[chip.dataset.pin];
    byId("pin").focus();
    refresh();
  });
}

onPress(playButton, () => {
  const value = parsed(playForm.return.value);
  const isValid = value > -100 && value <= 300;
  byId("play-fault").textContent = isValid ? "" : "Write a return above -100 and at most 300, such as -20.";
  playForm.return.setAttribute("aria-invalid", !isValid);
  if (!isValid) return;
  played = [...played, value];
  playForm.parentElement.scrollIntoView();
  refresh();
});
onPress(byId("rewind"), () => {
  played = [];
  playButton.focus();
  refresh();
});
playForm.asset.onchange = refresh;

for (const button of all("[data-file]")) {
  const label = button.textContent;
  onPress(button, async () => {
    const fault = byId("download-fault");
    fault.textContent = "";
    disable(button, true);
    button.textContent = `${label}…`;
    try {
      if (controls.some((one) => Number.isNaN(one.value))) throw { message: "An input is not a number." };
      const file = await (await post(button.dataset.file, { values: values() })).blob();
      const link = document.createElement("a");
      link.href = URL.createObjectURL(file);
      link.download = `what-if-${button.dataset.file}${button.dataset.ending}`;
      link.click();
      setTimeout(URL.revokeObjectURL, 60_000, link.href);
    } catch (error) {
      fault.textContent = error.message;
    }
    disable(button, false);
    button.textContent = label;
  });
}

// A reload keeps the last good inputs and the pins.
const saved = JSON.parse(sessionStorage.getItem(document.body.dataset.digest)) ?? {};
pins = saved.pins ?? {};
restore(saved.values ?? {});
