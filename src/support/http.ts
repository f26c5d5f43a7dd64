import http, { type IncomingMessage } from "node:http";
import https, { type RequestOptions } from "node:https";

/** Sends a request and resolves with the head of the answer. Follows no redirect. Abort it through `options.signal`. */
export function send(url: URL, options: RequestOptions, body?: string | Buffer): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    (url.protocol === "http:" ? http : https).request(url, options, resolve).on("error", reject).end(body);
  });
}

export async function readBody(response: IncomingMessage, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > maxBytes) throw new Error(`the answer is larger than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
