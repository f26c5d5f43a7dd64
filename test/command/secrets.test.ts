// A credential that is pasted in the wrong place is never echoed.
import { describe, expect, test } from "vitest";
import { takesFile } from "../../src/cli/options/flags.ts";
import { buildProgram } from "../../src/cli/program.ts";
import { KEY_FILE } from "../support/cloud.ts";
import { inProcess } from "../support/in-process.ts";
import { scratchFile } from "../support/process.ts";

const TOKEN = "t1.9euelZqSx5Wbj8mXzpCNy5iRl5uRnO3rnpWa.kQ7vXb2LmP0aZr8TyU3wNc6HdF1sJe";
const KUBECONFIG = `apiVersion: v1\nkind: Config\nusers:\n- name: u\n  user:\n    token: Zq8xW3vB7nM1kL5jH9gF2dS6\n`;
const RAW = [KEY_FILE, JSON.parse(KEY_FILE).private_key, TOKEN, KUBECONFIG];
const CONTENTS = [...RAW, ...RAW.map(btoa)];
const REFUSED = "content was given in place of a path";

function expectRefused({ code, stdout, stderr }, content, ...said) {
  const pieces = content.match(/[\w+/]{12}/g);
  expect([code === 0, pieces.filter((piece) => (stdout + stderr).includes(piece))]).toEqual([false, []]);
  for (const text of said) expect(stdout + stderr).toContain(text);
}

const FILE_OPTIONS = buildProgram().commands.flatMap((command) =>
  command.options.filter(takesFile).map(({ long }) => [command.name(), long!]),
);

describe.concurrent("content in place of a path", () => {
  test.for(FILE_OPTIONS.map((pair, index) => [...pair, index]))("%s %s", async ([command, flag, index]: any) => {
    // Each option gets two of the forms, and all forms are covered several times over the options.
    const [quoted, unquoted] = [CONTENTS[index % 8], CONTENTS[(index + 5) % 8]];
    expectRefused(await inProcess([command, `${flag}=${quoted}`]), quoted, `${flag}: ${REFUSED}`);
    expectRefused(await inProcess([command, flag, ...unquoted.trim().split(/\s+/)]), unquoted, `${flag}: ${REFUSED}`);
  });

  test.for(FILE_OPTIONS.filter(([command]) => command === "operator"))(
    "the variable of %s %s",
    async ([command, flag]) => {
      const variable = `TOKEN_AUDIT_${flag.slice(2).toUpperCase().replaceAll("-", "_")}`;
      const content = btoa(KEY_FILE);
      expectRefused(await inProcess([command], { env: { [variable]: content } }), content, `${variable}: ${REFUSED}`);
    },
  );

  test.for(CONTENTS.map((_, index) => index))("KUBECONFIG, form %i", async (index) => {
    const content = CONTENTS[index];
    expectRefused(await inProcess(["status"], { env: { KUBECONFIG: content } }), content, `KUBECONFIG: ${REFUSED}`);
  });

  const exec = (command) => ({ exec: { apiVersion: "client.authentication.k8s.io/v1beta1", command } });
  test.for<[string, (value) => object]>([
    ["certificate-authority", (value) => ({ cluster: { "certificate-authority": value } })],
    ["client-certificate", (value) => ({ user: { "client-certificate": value } })],
    ["client-key", (value) => ({ user: { "client-certificate-data": btoa("-----BEGIN"), "client-key": value } })],
    ["tokenFile", (value) => ({ user: { tokenFile: value } })],
    ["exec.command", (value) => ({ user: exec(value) })],
  ])("the kubeconfig's %s", async ([field, fieldsOf]) => {
    for (const content of [TOKEN, btoa(RAW[1])]) {
      const { cluster, user = {} }: any = fieldsOf(content);
      const config = {
        "current-context": "c",
        contexts: [{ name: "c", context: { cluster: "c", user: "u" } }],
        clusters: [{ name: "c", cluster: { server: "https://127.0.0.1:1", ...cluster } }],
        users: [{ name: "u", user }],
      };
      const file = scratchFile("config", JSON.stringify(config));
      expectRefused(await inProcess(["status", "--kubeconfig", file]), content, `${field}: ${REFUSED}`);
    }
  });

  test.for([
    ["scan", "--subject-id", TOKEN],
    ["scan", `-o${TOKEN}`],
    ["scan", `--iam-token=${TOKEN}`],
    ["status", "--context", KUBECONFIG],
    ["tokens", btoa(KEY_FILE)],
    [TOKEN],
  ])("a credential anywhere else, case %#", async (args) =>
    expectRefused(await inProcess(args), args.at(-1)!.replace(/^-\S*?t1/, ""), "looks like a credential"),
  );

  test.for([
    [["scan", "--subject-id=s", "--authorized-key-file=/missing/key.json"], {}],
    [["status"], { KUBECONFIG: "/missing/key.json" }],
  ] as any[])("a path that is missing is still shown by %j", async ([args, env]) =>
    expect((await inProcess(args, { env })).stderr).toContain("/missing/key.json"),
  );
});
