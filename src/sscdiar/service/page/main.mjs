// The service's page: it connects the controls to `upload.mjs` and `microphone.mjs`.
// All addresses are relative, so that the page also works under a proxy's prefix.

import { listen } from "./microphone.mjs";
import { TalkTimes } from "./talk_times.mjs";
import { diarize } from "./upload.mjs";

const byId = (id) => document.getElementById(id);
const talkTimes = new TalkTimes(byId("people"), byId("talking"));
// Each is the AbortController of work that is going on, or null.
let uploading = null;
let listening = null;

function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

function showFault(message) {
  byId("fault").hidden = !message;
  byId("fault").textContent = message;
}

/** Makes `link` save `content` as a file called `name`, and frees what it saved before. */
function offer(link, name, content, type) {
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([content], { type }));
  link.download = name;
  link.hidden = false;
}

/** Whether the service accepts `key`. If it wants one, the field for it is shown. */
async function accepts(key) {
  const reply = await fetch("v1/models", { headers: { Authorization: `Bearer ${key}` } });
  if (reply.status === 401) byId("locked").hidden = false;
  return reply.status !== 401;
}

/** The key and the number of speakers. A wrong key is found here, before a long upload. */
async function checkedSettings() {
  const key = byId("key").value.trim();
  const isAscii = /^[ -~]*$/.test(key); // A header can hold nothing else.
  const isAccepted = await accepts(isAscii ? key : "").catch(() => {
    throw new Error("the service does not answer; is it still running?");
  });
  if (!isAccepted) {
    byId("key").focus();
    throw new Error(key ? "the API key is wrong" : "this service needs its API key; enter it above");
  }
  return { key, speakers: byId("speakers").value };
}

async function limits() {
  return (await fetch("health")).json();
}

function showProgress(task, share) {
  // The service puts the recording's id before each task.
  byId("task").textContent = `${capitalised(task.split(": ").at(-1))}…`;
  if (share === null) byId("progress").removeAttribute("value");
  else byId("progress").value = share;
}

function showTranscript({ name, content }) {
  offer(byId("save"), name, content, "text/html");
  const frame = document.createElement("iframe");
  frame.title = "The transcript";
  frame.src = byId("save").href;
  frame.onload = () => frame.focus();
  byId("result").append(frame);
  byId("result").hidden = false;
  byId("start").hidden = true;
}

function closeTranscript() {
  byId("result").querySelector("iframe").remove();
  byId("result").hidden = true;
  byId("start").hidden = false;
}

function setUploading(controller) {
  uploading = controller;
  byId("drop").hidden = controller !== null;
  byId("working").hidden = controller === null;
}

async function send(files) {
  if (uploading || byId("start").hidden || files.length === 0) return;
  if (files.length > 1) return showFault("Drop one recording at a time.");
  const [file] = files;
  listening?.abort(); // The transcript will hide the button that stops the microphone.
  setUploading(new AbortController());
  const { signal } = uploading;
  showFault("");
  byId("name").textContent = file.name;
  showProgress("sending", 0);
  try {
    const settings = await checkedSettings();
    // A browser sends a whole file before it reads the refusal.
    const { max_upload_mb: most } = await limits();
    if (file.size > most * 1e6)
      throw new Error(`the file is over the limit of ${most} MB; compress or split it`);
    signal.throwIfAborted();
    showTranscript(await diarize(file, { ...settings, signal, show: showProgress }));
  } catch (error) {
    if (!signal.aborted) showFault(`No result: ${error.message}`);
  } finally {
    setUploading(null);
    byId("file").value = "";
  }
}

function showLiveResult(result) {
  talkTimes.reset(result.turns);
  offer(byId("save-live"), "live.json", JSON.stringify(result), "application/json");
}

async function toggleMicrophone() {
  if (listening) {
    byId("listen").disabled = true;
    return listening.abort();
  }
  listening = new AbortController();
  showFault("");
  talkTimes.reset([]);
  byId("save-live").hidden = true;
  byId("listen").textContent = "Stop";
  try {
    const listeners = { onTurn: (turn) => talkTimes.add(turn), onResult: showLiveResult };
    await listen({ ...(await checkedSettings()), signal: listening.signal, ...listeners });
  } catch (error) {
    showFault(`Not listening: ${error.message}`);
  } finally {
    listening = null;
    talkTimes.halt("Talk time");
    byId("listen").textContent = "Use the microphone";
    byId("listen").disabled = false;
  }
}

byId("file").addEventListener("change", (event) => send(event.target.files));
byId("cancel").addEventListener("click", () => uploading.abort());
byId("back").addEventListener("click", closeTranscript);
byId("listen").addEventListener("click", toggleMicrophone);
// A file may be dropped anywhere, or the browser would leave this page to play it.
addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  send(event.dataTransfer.files);
});

const { max_upload_mb: megabytes, max_hours: hours } = await limits();
byId("limits").textContent = `Audio or video, up to ${megabytes} MB and ${hours} h`;
await accepts("");
