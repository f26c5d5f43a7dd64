// An HTTP answer is whole or an error, and an abort is noticed at every stage.
import { getEventListeners, once } from "node:events";
import net from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { HttpConnections, readBody } from "../../src/net/http.ts";
import { Network } from "../../src/net/network.ts";
import { destinationOf } from "../../src/net/proxy-rules.ts";
import { routeTo } from "../../src/net/route.ts";
import { until } from "../support/process.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const SIZED = `${OK}Content-Length: 6\r\n\r\n`;
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

/** A server that answers each request with raw bytes. */
async function serving(answer) {
  const sockets: net.Socket[] = [];
  const server = net.createServer((socket) => {
    sockets.push(socket.on("error", () => {}).on("data", () => answer(socket)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = new URL(`http://127.0.0.1:${(server.address() as net.AddressInfo).port}`);
  const connections = new HttpConnections(routeTo(destinationOf(url), new Network({})), {});
  onTestFinished(() => {
    connections.destroy();
    server.close();
  });
  const abort = new AbortController();
  return { sockets, connections, abort, send: () => connections.send(url, { signal: abort.signal }) };
}

test.for([
  ["with a length", `${SIZED}abcdef`, "abcdef"],
  ["with a letter split between chunks", `${CHUNKED}1\r\n\xd1\r\n1\r\n\x8f\r\n0\r\n\r\n`, "я"],
  ["with no body", "HTTP/1.1 204 No Content\r\n\r\n", ""],
])("an answer %s is read whole, and leaves its connection free and no listener", async ([, bytes, text]) => {
  const { send, sockets, abort } = await serving((socket) => socket.write(bytes, "latin1"));
  for (let turn = 0; turn < 2; turn++) {
    expect(await readBody(await send(), 6)).toBe(text);
    await until("the listener to go", () => getEventListeners(abort.signal, "abort").length === 0, 5000);
  }
  expect(sockets).toHaveLength(1);
});

test.for([
  ["short of its length", `${SIZED}abc`, /aborted/],
  ["without its last chunk", `${CHUNKED}3\r\nabc\r\n`, /aborted/],
  ["one byte too large", `${OK}Content-Length: 7\r\n\r\nabcdefg`, /larger than 6 bytes/],
  ["too large in its last chunk", `${CHUNKED}6\r\nabcdef\r\n1\r\ng\r\n0\r\n\r\n`, /larger than 6 bytes/],
] as const)("an answer %s is an error", async ([, bytes, message]) => {
  const { send } = await serving((socket) => socket.end(bytes));
  await expect(readBody(await send(), 6)).rejects.toThrow(message);
});

test("an answer that was cut before anyone read it is an error", { timeout: 10_000 }, async () => {
  const { send, sockets } = await serving((socket) => socket.write(`${SIZED}abc`));
  const response = await send();
  sockets[0].destroy();
  await until("the cut", () => response.closed);
  await expect(readBody(response, 6)).rejects.toThrow("aborted");
});

test("an abort before the request opens no connection", async () => {
  const { send, connections, abort } = await serving((socket) => socket.write(`${SIZED}abcdef`));
  const dial = vi.spyOn(connections, "createConnection");
  abort.abort(new Error("enough"));
  await expect(send()).rejects.toThrow("enough");
  expect(dial).not.toHaveBeenCalled();
});

test.for([
  ["head", "", "enough"],
  ["body", `${SIZED}abc`, "aborted"],
  ["end of a body that has no length", `${OK}\r\nabc`, "aborted"],
])("an abort while waiting for the %s ends the wait and the connection", async ([, bytes, message]) => {
  const { send, sockets, abort } = await serving((socket) => socket.write(bytes));
  const head = send();
  const body = head.then((response) => readBody(response, 6));
  await (bytes ? head : until("the request", () => sockets[0].bytesRead > 0));
  abort.abort(new Error("enough"));
  await expect(body).rejects.toThrow(message);
  await until("the connection to close", () => sockets[0].closed, 5000);
});
