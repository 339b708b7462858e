// Helpers for the page's scripts. The server joins the scripts into one module, this one first.

const $ = (id) => document.getElementById(id);
const MARKS = ["onset", "offset"];
const STANDARD_LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"];

/** Text is only ever appended as text, so no name can become markup. */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value)}`;
const whole = (value) => Math.round(value).toLocaleString("en").replace(/^-0$/, "0").replace("-", "−");

/** Return the 32-bit floats in base64 text. */
function unpacked(text) {
  const bytes = atob(text);
  const array = new Uint8Array(bytes.length);
  for (let at = 0; at < bytes.length; at++) array[at] = bytes.charCodeAt(at);
  return new Float32Array(array.buffer);
}

/** Return seconds as m:ss, or h:mm:ss. */
function clock(seconds) {
  const all = Math.floor(seconds);
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  const minutes = all < 3600 ? Math.floor(all / 60) : `${Math.floor(all / 3600)}:${two(all / 60)}`;
  return `${minutes}:${two(all)}`;
}

/** Return the indices of leads in the order of a printed ECG, any others after them. */
function inUsualOrder(names) {
  const rank = (at) => (STANDARD_LEADS.indexOf(names[at]) + 1 || STANDARD_LEADS.length + 1);
  return names.map((_, at) => at).sort((a, b) => rank(a) - rank(b));
}

/** Follow a pointer until it is released. `done` gets false if Esc or the system cancelled it. */
function follow(start, moved, done) {
  const listening = new AbortController();
  const options = { signal: listening.signal, capture: true };
  const end = (kept) => {
    listening.abort();
    follow.active = false;
    done(kept);
  };
  follow.active = true;
  addEventListener("pointermove", (event) => moved(event.clientX - start.clientX, event), options);
  addEventListener("pointerup", () => end(true), options);
  addEventListener("pointercancel", () => end(false), options);
  addEventListener("keydown", (event) => event.key === "Escape" && end(false), options);
}
