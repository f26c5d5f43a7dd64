// Loopback relays that put faults between a client and a real server.
import { once } from "node:events";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";

async function listening(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

const withPage = (status) => (stream) => {
  stream.respond({ ":status": status, "content-type": "text/html" });
  stream.end("<html><body>This page is not from the cloud.</body></html>");
};

/** Answers that have no gRPC status. */
export const GATEWAYS = {
  "HTTP 200": withPage(200),
  "HTTP 401": withPage(401),
  "HTTP 403": withPage(403),
  "HTTP 404": withPage(404),
  "HTTP 429": withPage(429),
  "HTTP 503": (stream) => stream.respond({ ":status": 503 }, { endStream: true }),
  "a reset that looks like a quota": (stream) => stream.close(http2.constants.NGHTTP2_ENHANCE_YOUR_CALM),
  "a reset that looks like a denial": (stream) => stream.close(http2.constants.NGHTTP2_INADEQUATE_SECURITY),
  "a refused stream": (stream) => stream.close(http2.constants.NGHTTP2_REFUSED_STREAM),
  "an internal error": (stream) => stream.close(http2.constants.NGHTTP2_INTERNAL_ERROR),
};

function gatewayThat(answer, onCall) {
  return http2.createServer().on("stream", (stream) => {
    onCall();
    answer(stream.on("error", () => {}).resume());
  });
}

/** Passes bytes on. In mode "refuse" it resets new connections, and in mode "mute" it accepts them and says nothing.
 * While `gateway` is set, a new connection gets that function's answer to each of its gRPC calls, for as long as it is open. */
export async function tcpRelay(targetPort) {
  const sockets = new Set<net.Socket>();
  const hold = (socket) => sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
  const server = net.createServer((client) => {
    relay.connections++;
    hold(client);
    if (relay.mode === "refuse") client.resetAndDestroy();
    if (relay.mode !== "pass") return;
    if (relay.gateway) return void gatewayThat(relay.gateway, () => relay.answered++).emit("connection", client);
    const upstream = net.connect(targetPort, "127.0.0.1");
    hold(upstream);
    client.pipe(upstream).pipe(client);
  });
  const relay = {
    port: await listening(server),
    mode: "pass",
    connections: 0,
    gateway: undefined as any,
    answered: 0,
    reset: () => sockets.forEach((socket) => (socket.connecting ? socket.destroy() : socket.resetAndDestroy())),
    /** The open connections go silent for good, without closing. */
    freeze: () => sockets.forEach((socket) => socket.unpipe().pause()),
    close() {
      server.close();
      sockets.forEach((socket) => socket.destroy());
    },
  };
  return relay;
}

/** Passes requests on to the API server. `rule` may change the URL, answer in its place, or lose its reply. */
export async function httpRelay({ port, tls }) {
  const server = https.createServer({ cert: tls.cert, key: tls.key }, async (request, response) => {
    const url = new URL(request.url!, `https://127.0.0.1:${port}`);
    const seen = { method: request.method, url, watch: url.searchParams.has("watch"), at: performance.now() };
    relay.requests.push(seen);
    response.on("close", () => Object.assign(seen, { closed: true }));
    const answer = await relay.rule?.(seen);
    if (answer?.code) {
      response
        .writeHead(answer.code, answer.headers)
        .end(answer.text ?? JSON.stringify(answer.body ?? { kind: "Status", code: answer.code }));
      return;
    }
    const upstream = https.request(url, { method: request.method, headers: request.headers, ca: tls.cert }, (reply) => {
      if (answer?.loseReply) return void response.destroy();
      response.writeHead(reply.statusCode!, reply.headers).flushHeaders();
      reply.on("error", () => response.destroy()).pipe(response);
    });
    request.pipe(upstream.on("error", () => response.destroy()));
    response.on("close", () => response.writableFinished || upstream.destroy());
  });
  const relay = {
    port: await listening(server),
    requests: [] as any[],
    rule: undefined as any,
    reset: () => server.closeAllConnections(),
    close: () => server.close().closeAllConnections(),
    writes: (plural) =>
      relay.requests.filter(({ method, url }) => method !== "GET" && url.pathname.includes(`/${plural}`)),
  };
  return relay;
}
