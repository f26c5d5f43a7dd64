import { MINUTE } from "../../support/time.ts";
import type { ConnectionSettings } from "../grpc/channel.ts";
import type { KeyExchange } from "./authorized-key.ts";
import type { Source } from "./credentials.ts";
import { CredentialFile, parseAuthorizedKey, parseToken, type AuthorizedKey } from "./files.ts";
import { askMetadataService, exchangeFederatedToken } from "./token-services.ts";

export type CredentialChoice =
  | { kind: "key"; file: string }
  | { kind: "keyText"; name: string; text: string }
  | { kind: "tokenFile"; file: string }
  /** `run` gives an IAM token, or throws an InputError. */
  | { kind: "program"; run: () => Promise<string> }
  | { kind: "token"; name: string; text: string }
  | { kind: "metadata"; url: URL }
  | { kind: "federation"; file: string; serviceAccountId: string; url: URL };

export interface CheckableSource extends Source {
  /** Reads what the source needs from this machine, without a connection. Throws an InputError. */
  check(): Promise<unknown>;
}

export function openSource(
  choice: CredentialChoice,
  exchangeKey: KeyExchange,
  transport: ConnectionSettings,
): CheckableSource {
  switch (choice.kind) {
    case "key":
      return fromFile(choice.file, parseAuthorizedKey, exchangeKey);
    case "keyText": {
      const check = (): Promise<AuthorizedKey> => Promise.resolve().then(() => parseAuthorizedKey(choice));
      return { check, obtain: () => check().then(exchangeKey) };
    }
    case "program":
      return fromProgram(choice.run);
    case "tokenFile":
      return fromFile(choice.file, parseToken, (token) => Promise.resolve({ token }));
    case "federation":
      return fromFile(
        choice.file,
        (file) => parseToken(file, "It should be a projected ServiceAccount token."),
        (token) => exchangeFederatedToken(choice.url, transport, choice.serviceAccountId, token),
      );
    case "token": {
      const obtain: Source["obtain"] = () => Promise.resolve().then(() => ({ token: parseToken(choice) }));
      return { obtain, check: obtain };
    }
    case "metadata":
      // No file shows that another service account was attached, so ask often; the service answers from its own cache.
      return {
        obtain: () => askMetadataService(choice.url, transport),
        renewEvery: MINUTE,
        check: () => Promise.resolve(),
      };
  }
}

/** The token that the check obtains is the first one used, so that the program runs only once in a short command. */
function fromProgram(run: () => Promise<string>): CheckableSource {
  const unused: string[] = [];
  return {
    check: async () => unused.push(await run()),
    obtain: async () => ({ token: unused.pop() ?? (await run()) }),
  };
}

function fromFile<T>(
  path: string,
  parse: (file: { name: string; text: string }) => T,
  exchange: (content: T) => ReturnType<Source["obtain"]>,
): CheckableSource {
  const file = new CredentialFile(path);
  const check = async (): Promise<T> => parse(await file.read());
  return { check, version: () => file.version(), obtain: async () => exchange(await check()) };
}
