// Sending the microphone to /v1/live.

// These filters are made for calls. They change voices, and silence whoever is heard through a loudspeaker.
const UNFILTERED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

/** A WebSocket cannot send a header, so the key goes as a subprotocol, in base64url. */
function subprotocols(key) {
  const encoded = btoa(key).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return key ? ["sscdiar", `key.${encoded}`] : [];
}

async function openMicrophone() {
  if (!navigator.mediaDevices) {
    throw new Error("browsers give the microphone only to pages on localhost or on https");
  }
  try {
    return await navigator.mediaDevices.getUserMedia({ audio: UNFILTERED });
  } catch (error) {
    throw new Error(`the microphone cannot be used (${error.message}); check the browser's permission`);
  }
}

/** Relays sound and messages. Resolves when the socket closes after its result, and otherwise rejects. */
function relay(socket, capture, { signal, onTurn, onResult }) {
  const end = () => {
    capture.port.onmessage = null;
    if (socket.readyState === WebSocket.OPEN) socket.send("end");
  };
  signal.addEventListener("abort", end);
  socket.onopen = () => {
    // The port has kept the sound that came while the socket was opening.
    capture.port.onmessage = ({ data }) => socket.readyState === WebSocket.OPEN && socket.send(data);
    if (signal.aborted) end();
  };
  return new Promise((resolve, reject) => {
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.error) reject(new Error(message.error.message));
      else if (message.result) onResult(message.result);
      else onTurn(message);
    };
    socket.onclose = ({ code }) =>
      code === 1000 ? resolve() : reject(new Error("the connection was lost; is the service still running?"));
  });
}

/**
 * Listens until `signal` is aborted. `onTurn` gets each stretch of speech, and `onResult` the whole result at the
 * end. However it ends, the microphone is let go.
 */
export async function listen({ key, speakers, ...listeners }) {
  const microphone = await openMicrophone();
  // Firefox cannot resample a microphone, so the sound goes at its own rate.
  const context = new AudioContext();
  const release = () => {
    for (const track of microphone.getTracks()) track.stop();
  };
  listeners.signal.addEventListener("abort", release);
  try {
    await context.audioWorklet.addModule(new URL("capture.mjs", import.meta.url));
    const mono = { channelCount: 1, channelCountMode: "explicit", numberOfOutputs: 0 };
    const capture = new AudioWorkletNode(context, "capture", mono);
    context.createMediaStreamSource(microphone).connect(capture);

    const url = new URL("v1/live", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    url.search = new URLSearchParams({ sample_rate: context.sampleRate, num_speakers: speakers });
    await relay(new WebSocket(url, subprotocols(key)), capture, listeners);
  } finally {
    release();
    await context.close();
  }
}
