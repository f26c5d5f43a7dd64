// Checks the connectivity to an endpoint step by step, so that the report names the step that fails.
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { TLSSocket } from "node:tls";
import { printDuration } from "../audit/spec/times.ts";
import { networkCause, NOT_TRUSTED, ProxyError } from "../net/errors.ts";
import type { TlsSettings } from "../net/network.ts";
import { dial, firstHop, type Route } from "../net/route.ts";
import { joinHostPort } from "../support/text.ts";
import { abortable, MINUTE, SECOND } from "../support/time.ts";
import type { Report } from "./check.ts";

/** A key's JWT is refused when its times are far off, and results age by this clock. */
const TOLERATED_SKEW = MINUTE;

/** Whether a call can get through. `tls` is absent for a plain connection. */
export async function checkConnectivity(
  route: Route,
  tls: TlsSettings | undefined,
  timeout: number,
  report: Report,
): Promise<boolean> {
  const { destination, proxy } = route;
  const address = joinHostPort(destination.host, destination.port);
  const inTime = <T>(work: Promise<T>): Promise<T> => abortable(work, AbortSignal.timeout(timeout));
  const { host } = firstHop(route);
  const whose = proxy ? "the proxy's name" : host;
  const stop = (...skipped: string[]): false => {
    for (const name of skipped) report("not tried", name, `${address} cannot be reached.`);
    return false;
  };

  if (!isIP(host) && !(await inTime(lookup(host)).catch(() => undefined))) {
    report("FAILED", "name", `${whose} does not resolve. Check DNS, the endpoint flags and HTTPS_PROXY.`);
    return stop("proxy", "connection", "TLS");
  }
  report("ok", "name", isIP(host) ? `${proxy ? "The proxy's host" : host} is an address.` : `${whose} resolves.`);

  const failure = await inTime(dial(route, undefined)).then(
    (socket) => void socket.destroy(),
    (error: unknown) => ({ error }),
  );
  const cause = networkCause(failure?.error) ?? "there is no answer";
  // An https:// proxy's certificate may be signed by the CA from --ca-file, which only the next step trusts.
  const failed = failure && !(tls?.ca && cause.includes(NOT_TRUSTED));
  if (proxy && failed) {
    report(
      "FAILED",
      "proxy",
      `${failure.error instanceof ProxyError ? cause : `The proxy of ${proxy.setting}: ${cause}`}.`,
    );
    return stop("connection", "TLS");
  }
  report(
    "ok",
    "proxy",
    proxy ? `The proxy of ${proxy.setting} accepts the connection.` : `None is used for ${address}.`,
  );
  if (failed) {
    report("FAILED", "connection", `${address}: ${cause}. If this network has a proxy, set HTTPS_PROXY.`);
    return stop("TLS");
  }
  report("ok", "connection", `${address} accepts it.`);

  if (!tls) {
    report("not tried", "TLS", "It is off, by --insecure-plaintext.");
    return true;
  }
  try {
    const socket = await inTime(dial(route, tls, { ALPNProtocols: ["h2"] }));
    const speaksHttp2 = socket instanceof TLSSocket && socket.alpnProtocol === "h2";
    socket.destroy();
    if (speaksHttp2) report("ok", "TLS", `The certificate of ${address} is trusted.`);
    else report("FAILED", "TLS", `${address} does not offer HTTP/2, which gRPC needs. Does a firewall inspect TLS?`);
    return speaksHttp2;
  } catch (error) {
    const why = networkCause(error) ?? "the handshake does not end";
    const fix = why === NOT_TRUSTED ? " Name its CA with --ca-file or SSL_CERT_FILE." : "";
    report("FAILED", "TLS", `${address}: ${why}.${fix}`);
    return false;
  }
}

/** `skew` is how far this machine's clock was ahead of the Date of an answer. */
export function checkClock(skew: number | undefined, report: Report): void {
  if (skew === undefined) return report("not tried", "clock", "No answer told the cloud's time.");
  if (Math.abs(skew) <= TOLERATED_SKEW) return report("ok", "clock", "It is within a minute of the cloud's.");
  const amount = printDuration(Math.round(Math.abs(skew) / SECOND) * SECOND);
  report("FAILED", "clock", `It is ${amount} ${skew > 0 ? "ahead of" : "behind"} the cloud's. Set it, or turn on NTP.`);
}
