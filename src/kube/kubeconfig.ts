import type { RequestOptions } from "node:https";
import { dirname, resolve } from "node:path";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { InputError, messageOf } from "../support/errors.ts";
import { readText } from "../support/text-file.ts";
import { excerpt, isRecord } from "../support/text.ts";
import { parseDocuments } from "../support/yaml-documents.ts";
import type { Cluster } from "./cluster.ts";

type Fields = Record<string, unknown>;

const SECTIONS = { cluster: "clusters", user: "users", context: "contexts" } as const;
const PATH_FIELDS = ["certificate-authority", "client-certificate", "client-key", "tokenFile", "token-file"];

/**
 * The library does the signing in: exec plugins, OIDC, certificates, proxies. Reading and merging are done here, since
 * it refuses a name that two files share, ignores `tokenFile`, and quotes the file, tokens and all, in syntax errors.
 */
export async function kubeconfigCluster(files: string[], contextName?: string): Promise<Cluster> {
  let current = await load(files, contextName);
  return {
    server: current.server,
    namespace: current.namespace,
    async access(refused) {
      if (refused) current = await load(files, current.contextName);
      const options: RequestOptions = {};
      await current.config.applyToHTTPSOptions(options);
      // The library's agent matters only as the way through a proxy: it keeps neither connections nor a rotated CA.
      if (!current.config.getCurrentCluster()?.proxyUrl) delete options.agent;
      if (current.tokenFile === undefined) return options;
      const token = (await readText(current.tokenFile)).text.trim();
      return { ...options, headers: { ...(options.headers as object), Authorization: `Bearer ${token}` } };
    },
  };
}

interface Loaded {
  config: KubeConfig;
  contextName: string;
  server: string;
  namespace: string;
  tokenFile?: string;
}

async function load(files: string[], wanted?: string): Promise<Loaded> {
  const refuse = (why: string): InputError => new InputError(`${files.join(", ")}: ${why}`);
  const configs = await Promise.all(files.map(readConfig));
  const find = (kind: keyof typeof SECTIONS, name: unknown): Fields => {
    // As in kubectl, the first file that has a name wins, and paths are relative to that file.
    for (const { fields, folder } of configs) {
      const entries: unknown = fields[SECTIONS[kind]];
      const entry: unknown = Array.isArray(entries) && entries.find((item) => isRecord(item) && item.name === name);
      if (isRecord(entry)) return withAbsolutePaths(isRecord(entry[kind]) ? entry[kind] : {}, folder);
    }
    throw refuse(`has no ${kind} named "${excerpt(String(name))}"`);
  };

  const name = wanted ?? configs.map(({ fields }) => fields["current-context"]).find(Boolean);
  if (typeof name !== "string") throw refuse("has no current context; choose one with --context");
  const context = find("context", name);
  const user = context.user ? find("user", context.user) : {};
  const { tokenFile = user["token-file"] } = user;
  const config = new KubeConfig();
  const chosen = {
    "current-context": name,
    contexts: [{ name, context: { cluster: name, user: name } }],
    clusters: [{ name, cluster: find("cluster", context.cluster) }],
    users: [{ name, user: { ...user, "token-file": undefined } }],
  };
  try {
    config.loadFromString(JSON.stringify(chosen));
  } catch (error) {
    throw refuse(messageOf(error));
  }
  const server = config.getCurrentCluster()?.server ?? "";
  if (!/^https?:/.test(server) || !URL.canParse(server)) throw refuse("the cluster's server is not an https:// URL");
  return {
    config,
    contextName: name,
    server,
    namespace: typeof context.namespace === "string" && context.namespace ? context.namespace : "default",
    tokenFile: typeof tokenFile === "string" ? tokenFile : undefined,
  };
}

async function readConfig(file: string): Promise<{ fields: Fields; folder: string }> {
  const value = parseDocuments(await readText(file))[0]?.value;
  return { fields: isRecord(value) ? value : {}, folder: dirname(file) };
}

function withAbsolutePaths(fields: Fields, folder: string): Fields {
  const result = { ...fields };
  for (const field of PATH_FIELDS) {
    if (typeof fields[field] === "string" && fields[field]) result[field] = resolve(folder, fields[field]);
  }
  const { exec } = fields;
  if (isRecord(exec) && typeof exec.command === "string" && exec.command.includes("/")) {
    result.exec = { ...exec, command: resolve(folder, exec.command) };
  }
  return result;
}
