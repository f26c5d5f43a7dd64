// Runs exec credential plugins by client-go's protocol. Library shortfall: its own runner gives a plugin no terminal
// and no KUBERNETES_EXEC_INFO, misses a relative path, reads no YAML, and quotes a bare token in its error.
import { createSecureContext } from "node:tls";
import { codeOf, orInputError } from "../../support/errors.ts";
import { excerpt, isRecord, parseJson } from "../../support/text.ts";
import { parseDocuments } from "../../support/yaml-documents.ts";
import { AuthenticationError } from "../errors.ts";
import { pathIn } from "./load.ts";
import type { ClusterEntry, ExecEntry, Located } from "./schema.ts";

const CLUSTER_EXTENSION = "client.authentication.k8s.io/exec";

/** Runs a plugin's program. */
export interface PluginRunner {
  /** Whether standard input is a terminal. */
  interactive: boolean;
  /**
   * Resolves with the program's standard output, and passes its standard error on. Rejects if it cannot start or fails.
   */
  run(program: { command: string; args: string[]; env: Record<string, string>; interactive: boolean }): Promise<string>;
}

export interface ExecCredential {
  token?: string;
  cert?: string;
  key?: string;
  expiresAt: number;
}

export async function runPlugin(
  plugin: Located<ExecEntry>,
  cluster: ClusterEntry,
  ca: string | undefined,
  host: PluginRunner,
): Promise<ExecCredential> {
  const { command, args = [], env = [], apiVersion, installHint, provideClusterInfo, interactiveMode } = plugin.fields;
  const path = pathIn(plugin, "exec.command", command);
  const fail = (why: string): AuthenticationError =>
    new AuthenticationError(`the kubeconfig's exec plugin ${excerpt(command)} ${why}`);
  if (interactiveMode === "Always" && !host.interactive) throw fail("needs a terminal, and standard input is not one");
  const interactive = host.interactive && interactiveMode !== "Never";
  const info = {
    kind: "ExecCredential",
    apiVersion: apiVersion ?? "client.authentication.k8s.io/v1beta1",
    spec: { cluster: provideClusterInfo ? clusterInfo(cluster, ca) : undefined, interactive },
  };
  const variables = Object.fromEntries(env.map(({ name, value = "" }) => [name, value]));
  const output = await host
    .run({
      command: command.includes("/") ? path : command,
      args: args.map((arg) => arg ?? ""),
      env: { ...variables, KUBERNETES_EXEC_INFO: JSON.stringify(info) },
      interactive,
    })
    .catch((error: Error) => {
      const hint = installHint ? `. ${excerpt(installHint.replace(/\s+/g, " ").trim(), 1000)}` : "";
      if (codeOf(error) === "ENOENT") throw fail(`is not installed, or not on the PATH${hint}`);
      throw fail(codeOf(error) ? `cannot be run (${codeOf(error) ?? ""})` : error.message);
    });
  return parseExecCredential(output, apiVersion, fail);
}

function clusterInfo({ extensions, ...fields }: ClusterEntry, ca: string | undefined): object {
  return {
    ...fields,
    "certificate-authority": undefined,
    "certificate-authority-data": ca && Buffer.from(ca).toString("base64"),
    config: extensions?.find(({ name }) => name === CLUSTER_EXTENSION)?.extension ?? null,
  };
}

/** No message quotes the output, which may hold a token. */
function parseExecCredential(
  output: string,
  apiVersion: string | undefined,
  fail: (why: string) => Error,
): ExecCredential {
  const reply = parseJson(output) ?? parseYaml(output);
  if (!isRecord(reply) || !isRecord(reply.status)) throw fail("did not print an ExecCredential with a status");
  if (apiVersion && reply.apiVersion !== undefined && reply.apiVersion !== apiVersion) {
    throw fail(`answered in another version than its apiVersion, ${apiVersion}`);
  }
  const { status } = reply;
  const [token, cert, key, expires] = ["token", "clientCertificateData", "clientKeyData", "expirationTimestamp"].map(
    (name) => (typeof status[name] === "string" && status[name]) || undefined,
  );
  if (!cert !== !key) throw fail("gave a certificate or a key, and not both");
  if (!token && !cert) throw fail("gave neither a token nor a certificate");
  try {
    if (cert) createSecureContext({ cert, key });
  } catch {
    throw fail("gave a certificate and a key that do not go together");
  }
  return { token, cert, key, expiresAt: Date.parse(expires ?? "") || Infinity };
}

function parseYaml(text: string): unknown {
  const documents = orInputError(() => parseDocuments({ name: "", text }));
  return Array.isArray(documents) ? documents[0]?.value : undefined;
}
