import { createPublicKey, generateKeyPairSync, randomBytes, type KeyObject } from "node:crypto";
import { decodeProtectedHeader } from "jose/decode/protected_header";
import { jwtVerify } from "jose/jwt/verify";
import { HOUR } from "../support/time.ts";
import type { AuthorizedKey } from "../yandex/auth/files.ts";
import { REGIONS } from "../yandex/regions.ts";
import { StatusError, requireArgument } from "./requests.ts";

export const SAMPLE_IAM_TOKEN = "emulator-iam-token";

/** A new key file, laid out as `yc iam key create` writes it. */
export function newKeyFile(): string {
  const id = (): string => `aje${randomBytes(9).toString("hex").slice(1)}`;
  const keyId = id();
  const { publicKey, privateKey } = generateKeyPairSync("rsa", {
    modulusLength: 2048,
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
  const file = {
    id: keyId,
    service_account_id: id(),
    created_at: new Date().toISOString(),
    key_algorithm: "RSA_2048",
    public_key: publicKey,
    private_key: `PLEASE DO NOT REMOVE THIS LINE! Yandex.Cloud SA Key ID <${keyId}>\n${privateKey}`,
  };
  return `${JSON.stringify(file, null, 2)}\n`;
}

/** The keys and IAM tokens that the emulator accepts. */
export class Accounts {
  readonly keys = new Map<string, { serviceAccountId: string; publicKey: KeyObject }>();
  /** Each valid IAM token, with when it expires. */
  readonly iamTokens = new Map([[SAMPLE_IAM_TOKEN, Infinity]]);

  trust({ id, serviceAccountId, privateKey }: AuthorizedKey): void {
    this.keys.set(id, { serviceAccountId, publicKey: createPublicKey(privateKey) });
  }

  authenticate(authorization = ""): void {
    const token = /^Bearer (.+)$/.exec(authorization)?.[1] ?? "";
    if ((this.iamTokens.get(token) ?? 0) < Date.now()) throw new StatusError("UNAUTHENTICATED", "The token is invalid");
  }

  async exchange(jwt = ""): Promise<{ iamToken: string; expiresAt: number }> {
    requireArgument(jwt.length > 0 && jwt.length <= 8000, "jwt must have 1 to 8000 characters");
    if (!(await this.#verify(jwt).catch(() => false))) throw new StatusError("UNAUTHENTICATED", "The JWT is invalid");
    const issued = { iamToken: `t1.${randomBytes(32).toString("base64url")}`, expiresAt: Date.now() + 12 * HOUR };
    this.iamTokens.set(issued.iamToken, issued.expiresAt);
    return issued;
  }

  async #verify(jwt: string): Promise<boolean> {
    const key = this.keys.get(decodeProtectedHeader(jwt).kid ?? "");
    if (!key) return false;
    const { payload } = await jwtVerify(jwt, key.publicKey, {
      algorithms: ["PS256"],
      issuer: key.serviceAccountId,
      audience: Object.values(REGIONS).map(({ jwtAudience }) => jwtAudience),
    });
    return (payload.exp ?? Infinity) - (payload.iat ?? 0) <= 3600;
  }
}
