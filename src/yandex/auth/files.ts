import { createPrivateKey, type KeyObject } from "node:crypto";
import { statSync } from "node:fs";
import { InputError } from "../../support/errors.ts";
import { decodedText } from "../../support/secrets.ts";
import { readText, type TextFile } from "../../support/text-file.ts";
import { isRecord, parseJson } from "../../support/text.ts";
import { TOKEN_SHAPE } from "./credentials.ts";

// No message here quotes a file, and none passes on a parser's own message, which would.

export interface AuthorizedKey {
  id: string;
  serviceAccountId: string;
  privateKey: KeyObject;
}

const MAKE_KEY = "Create an authorized key with: yc iam key create --service-account-id ID --output key.json";
const MAKE_TOKEN = "Create an IAM token with: yc iam create-token";

/** Describes the text if it is another kind of credential that people mistake for this one. */
function recognize(text: string): string | undefined {
  if (text === "") return "is empty";
  if (/^(PLEASE DO NOT REMOVE.*\n)?-----BEGIN/.test(text))
    return "holds a bare PEM key, without the ids that go with it";
  if (/^(Api-Key |AQVN)|\bsecret"?: *"?AQVN/.test(text)) return "holds an API key, which this API does not accept";
  if (/^(y[0-3]_|AQAA|AgAA)/.test(text)) return "holds an OAuth token";
  if (/^YC[AM]|\baccess_?key"?:/i.test(text)) return "holds a static access key, which this API does not accept";
  return undefined;
}

export function parseAuthorizedKey({ name, text }: Pick<TextFile, "name" | "text">): AuthorizedKey {
  const refuse = (why: string): InputError => new InputError(`${name}: ${why}. ${MAKE_KEY}`);
  const json = parseJson(text);
  if (!isRecord(json) || !("private_key" in json || "privateKey" in json)) {
    throw refuse(recognize(text.trim()) ?? (isRecord(json) ? "has no private_key" : whyNotAKeyFile(text.trim())));
  }
  // The REST API's reply keeps the ids under `key`, beside `privateKey`.
  const fields = { ...json, ...(isRecord(json.key) ? json.key : {}) };
  const field = (snake: string, camel: string): string => {
    const value = fields[snake] ?? fields[camel];
    if (typeof value !== "string" || value.trim() === "") throw refuse(`has no ${snake}`);
    return value.trim();
  };
  if ((fields.user_account_id ?? fields.userAccountId) && !(fields.service_account_id ?? fields.serviceAccountId)) {
    throw refuse("is a user's key; only a service account's key can authenticate");
  }
  const ids = { id: field("id", "id"), serviceAccountId: field("service_account_id", "serviceAccountId") };
  const pem = field("private_key", "privateKey");
  const privateKey = parseRsaKey(pem);
  if (privateKey) return { ...ids, privateKey };
  const cause = whyNotPem(pem);
  throw refuse(
    `its private_key is not an RSA private key of 2048 bits or more, in PEM form${cause ? `. ${cause}` : ""}`,
  );
}

/** A key is often damaged on its way through a shell, a CI variable or a Secret. */
function whyNotAKeyFile(text: string): string {
  if (text.startsWith("t1.")) return "holds an IAM token, not a key";
  const problem = (why: string): string => `is not a key file: ${why}`;
  if (decodedText(text)?.includes("{")) return problem("it is in base64. Decode it with base64 -d");
  if (/^["']\s*\{/.test(text)) return problem("its JSON is inside quotes. Save the JSON alone");
  if (/^(private_key|service_account_id): /m.test(text)) return problem("it is YAML, and a key file is JSON");
  if (!text.startsWith("{")) return problem("it is not a JSON object");
  if (isRecord(parseJson(text.replaceAll("\n", " ")))) {
    return problem(
      "it has line breaks inside a JSON string. Write each as \\n; the echo command may have expanded them",
    );
  }
  return problem(`it is not a JSON object, because it is ${text.endsWith("}") ? "damaged" : "cut short"}`);
}

function whyNotPem(pem: string): string | undefined {
  if (pem.includes("\\n")) return "Its backslashes are doubled: write each \\\\n as \\n";
  if (decodedText(pem)?.includes("-----BEGIN")) return "It is in base64: decode it";
  return pem.includes("-----BEGIN") && !pem.includes("\n")
    ? "Its line breaks are missing: write each as \\n"
    : undefined;
}

function parseRsaKey(pem: string): KeyObject | undefined {
  try {
    // The cloud puts a line of its own before the PEM header.
    const key = createPrivateKey(pem.slice(Math.max(0, pem.indexOf("-----BEGIN"))));
    return key.asymmetricKeyType === "rsa" && (key.asymmetricKeyDetails?.modulusLength ?? 0) >= 2048 ? key : undefined;
  } catch {
    return undefined;
  }
}

export function parseToken({ name, text }: Pick<TextFile, "name" | "text">, fix = MAKE_TOKEN): string {
  const token = text.trim().replace(/^Bearer +/i, "");
  const shape = /^[{"']/.test(token) ? "holds JSON or quotes, not the token alone" : undefined;
  const why = recognize(token) ?? shape ?? (TOKEN_SHAPE.test(token) ? undefined : "is not one token on one line");
  if (why) throw new InputError(`${name}: ${why}. ${fix}`);
  return token;
}

/** A credential file that may be replaced while we run, in place or by the symlink swap of a mounted Secret. */
export class CredentialFile {
  readonly #path: string;
  #piped: Promise<TextFile> | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  version(): string {
    try {
      const stats = statSync(this.#path);
      return stats.isFIFO() ? "pipe" : `${stats.ino}/${stats.size}/${stats.ctimeMs}`;
    } catch {
      return "unreadable";
    }
  }

  /** A pipe, as from `<(yc iam create-token)`, can be read only once. */
  read(): Promise<TextFile> {
    return this.version() === "pipe" ? (this.#piped ??= readText(this.#path)) : readText(this.#path);
  }
}
