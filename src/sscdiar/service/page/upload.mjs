// Sending a file to /v1/diarize, and following the events of its reply.

/** The message of an error reply, which a proxy may have written in its own way. */
function faultOf(request) {
  try {
    return JSON.parse(request.responseText).error.message;
  } catch {
    return `the service answered ${request.status} ${request.statusText}`;
  }
}

/**
 * Resolves with the result event, which holds the transcript page. `show` is called with each task and the share
 * of it that is done, or null if that is unknown. Aborting `signal` closes the connection, which cancels the work.
 */
export function diarize(file, { key, speakers, signal, show }) {
  const form = new FormData();
  form.set("format", "html");
  form.set("stream", "true");
  form.set("num_speakers", speakers);
  form.set("file", file);

  // fetch cannot report the progress of an upload.
  const request = new XMLHttpRequest();
  request.open("POST", "v1/diarize");
  if (key) request.setRequestHeader("Authorization", `Bearer ${key}`);
  signal.addEventListener("abort", () => request.abort());

  return new Promise((resolve, reject) => {
    let readUpTo = 0;
    function readEvents() {
      const text = request.status === 200 ? request.responseText : "";
      for (let end = text.indexOf("\n\n", readUpTo); end >= 0; end = text.indexOf("\n\n", readUpTo)) {
        const line = text.slice(readUpTo, end);
        readUpTo = end + 2;
        const event = line.startsWith("data: ") ? JSON.parse(line.slice("data: ".length)) : {};
        if (event.type === "progress") show(event.task, event.share < 1 ? event.share : null);
        if (event.type === "result") resolve(event);
        if (event.type === "error") reject(new Error(event.error.message));
      }
    }
    request.upload.onprogress = (event) => show("sending", event.loaded / event.total);
    request.upload.onload = () => show("waiting for its turn", null);
    request.onprogress = readEvents;
    request.onload = () => {
      readEvents();
      reject(new Error(faultOf(request))); // This does nothing if the result has come.
    };
    request.onerror = () => reject(new Error("the file could not be sent; is the service still running?"));
    request.onabort = () => reject(signal.reason);
    request.send(form);
  });
}
