import { once } from "node:events";
import { createServer, type Server } from "node:http";
import { pipeline } from "node:stream/promises";
import type { Operator } from "../operator.ts";
import type { Metrics } from "./metrics.ts";

export async function serve(
  address: { host: string; port: number },
  operator: Operator,
  metrics: Metrics,
): Promise<Server> {
  const server = createServer((request, response) => {
    const reply = (code: number, text: string): void => {
      response.writeHead(code, { "Content-Type": "text/plain; charset=utf-8" }).end(`${text}\n`);
    };
    const probe = (lastError: string | undefined): void => reply(lastError ? 503 : 200, lastError ?? "ok");
    switch (request.url?.split("?")[0]) {
      case "/healthz":
        return probe(operator.whyUnhealthy());
      case "/readyz":
        return probe(operator.whyUnready());
      case "/metrics": {
        response.setHeader("Content-Type", metrics.contentType);
        // On an error the pipeline has already broken the connection, which is how the scraper learns of it.
        pipeline(metrics.scrape(operator.snapshot()), response).catch(() => undefined);
        return;
      }
      default:
        return reply(404, "try /healthz, /readyz or /metrics");
    }
  });
  // With no host, Node listens on both IP families, or on IPv4 alone where there is no IPv6.
  await once(server.listen({ host: address.host || undefined, port: address.port }), "listening");
  return server;
}
