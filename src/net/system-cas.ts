import { readdirSync, readFileSync, statSync } from "node:fs";
import { platform } from "node:os";
import { delimiter, join } from "node:path";
import tls from "node:tls";
import type { Environment } from "./proxy-rules.ts";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
/** Where Linux distributions keep their store. Node's own reader prints to standard error when a folder is missing. */
const SYSTEM_FILES = ["/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"];
const SYSTEM_FOLDER = "/etc/ssl/certs";

export function certificatesIn(text: string): string[] {
  return text.match(CERTIFICATE) ?? [];
}

/** Nothing for a path that cannot be read, or for a pipe, which could be read only once. */
export function certificatesInFile(file: string): string[] {
  return orNothing(() => (statSync(file).isFile() ? certificatesIn(readFileSync(file, "latin1")) : []));
}

/**
 * The CAs to trust if none is configured. Node trusts only its bundled list and NODE_EXTRA_CA_CERTS, so this adds the
 * system's store and the variables that Go and gRPC read. As in Go, a path that cannot be read is ignored.
 */
export function systemCAs(env: Environment): string[] {
  const folders = [SYSTEM_FOLDER, ...(env.SSL_CERT_DIR ?? "").split(delimiter).filter(Boolean)];
  const files = [
    ...SYSTEM_FILES,
    ...[env.SSL_CERT_FILE, env.GRPC_DEFAULT_SSL_ROOTS_FILE_PATH].flatMap((file) => file || []),
    ...folders.flatMap((folder) => orNothing(() => readdirSync(folder)).map((name) => join(folder, name))),
  ];
  const named = files.flatMap(certificatesInFile);
  const keychain = platform() === "linux" ? [] : tls.getCACertificates("system");
  const all = [...tls.getCACertificates("default"), ...keychain, ...named];
  // The bundled list and the system's are mostly the same certificates, with their lines broken differently.
  return [...new Map(all.map((pem) => [pem.replace(/\s/g, ""), pem])).values()];
}

function orNothing(read: () => string[]): string[] {
  try {
    return read();
  } catch {
    return [];
  }
}
