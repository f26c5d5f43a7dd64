import { ScanFailure } from "../../audit/failure.ts";
import type { HttpRequest } from "../../net/http.ts";
import { destinationOf } from "../../net/proxy-rules.ts";
import { routeTo, type Route } from "../../net/route.ts";
import { codeOf, messageOf } from "../../support/errors.ts";
import { isRecord, parseJson } from "../../support/text.ts";
import { SECOND } from "../../support/time.ts";
import type { ConnectionSettings } from "../grpc/channel.ts";
import { invalidResponse } from "../api/decode.ts";
import { networkHint, redact } from "../api/errors.ts";
import type { IamToken } from "./credentials.ts";

export function askMetadataService(url: URL, transport: ConnectionSettings): Promise<IamToken> {
  return requestToken(url, transport, {
    // The metadata service answers for whoever connects, so through a proxy it would return the proxy's token.
    route: { network: transport.network, destination: destinationOf(url) },
    options: { headers: { "Metadata-Flavor": "Google" } },
    onRejected: (code) => [
      "CredentialsUnavailable",
      `The metadata service gave no token (HTTP ${code}). Attach a service account to the node or the pod.`,
    ],
  });
}

export function exchangeFederatedToken(
  url: URL,
  transport: ConnectionSettings,
  accountId: string,
  token: string,
): Promise<IamToken> {
  const form = new URLSearchParams({
    grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
    requested_token_type: "urn:ietf:params:oauth:token-type:access_token",
    audience: accountId,
    subject_token: token,
    subject_token_type: "urn:ietf:params:oauth:token-type:id_token",
  });
  const fix = "Check --service-account-id, its federated credential's subject, and the federation's audiences.";
  return requestToken(url, transport, {
    route: routeTo(destinationOf(url), transport.network),
    options: { method: "POST", headers: { "Content-Type": "application/x-www-form-urlencoded" } },
    body: form.toString(),
    secret: token,
    onRejected: (code) => ["Unauthenticated", `The cloud refused the federated token (HTTP ${code}). ${fix}`],
  });
}

interface TokenRequest {
  route: Route;
  options: Pick<HttpRequest, "method" | "headers">;
  body?: string;
  secret?: string;
  onRejected: (code: number) => ["CredentialsUnavailable" | "Unauthenticated", string];
}

async function requestToken(
  url: URL,
  { ca, caFile, callTimeout }: ConnectionSettings,
  request: TokenRequest,
): Promise<IamToken> {
  // Loaded here, because most scans use a key or an IAM token and need no HTTP client.
  const { fetchText } = await import("../../net/http.ts");
  let code: number;
  let reply: unknown;
  try {
    const options = { ...request.options, body: request.body, signal: AbortSignal.timeout(callTimeout) };
    const response = await fetchText(request.route, { ca, caFile }, url, options);
    code = response.code;
    reply = parseJson(response.text);
  } catch (error) {
    const detail = redact(`${messageOf(error)} ${codeOf(error) ?? ""}`.trim(), request.secret);
    throw new ScanFailure(
      "CloudUnavailable",
      `No IAM token from ${url.host}${networkHint(detail, request.route.proxy)}.`,
      { detail },
    );
  }

  const { access_token: token, expires_in: seconds, error, error_description: why } = isRecord(reply) ? reply : {};
  if (code === 200) {
    if (typeof token !== "string") throw invalidResponse(`${url.host} gave no access_token`);
    return { token, expiresAt: typeof seconds === "number" ? Date.now() + seconds * SECOND : undefined };
  }
  const trace = { detail: redact([error, why].filter((part) => typeof part === "string").join(": "), request.secret) };
  if (code === 429) throw new ScanFailure("RateLimited", `${url.host} is limiting requests for IAM tokens.`, trace);
  if (code >= 500) throw new ScanFailure("CloudUnavailable", `No IAM token from ${url.host} (HTTP ${code}).`, trace);
  throw new ScanFailure(...request.onRejected(code), trace);
}
