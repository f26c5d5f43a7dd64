import { generate } from "selfsigned";
import { scratchFile } from "./process.ts";

/** A new self-signed certificate for loopback, as text and as files. */
export async function loopbackCertificate() {
  const { cert, private: key } = await generate([{ name: "commonName", value: "localhost" }], {
    keyType: "ec",
    algorithm: "sha256",
    notBeforeDate: new Date(Date.now() - 3_600_000),
    extensions: [
      { name: "basicConstraints", cA: true },
      {
        name: "subjectAltName",
        altNames: [
          { type: 2, value: "localhost" },
          { type: 7, ip: "127.0.0.1" },
        ],
      },
    ],
  });
  return { cert, key, certFile: scratchFile("tls.crt", cert), keyFile: scratchFile("tls.key", key) };
}
