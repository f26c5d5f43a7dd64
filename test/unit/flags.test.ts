// The guards of the command line, over every flag of every command.
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { formatsFor } from "../../src/cli/printers/formats.ts";
import { RepeatableOption } from "../../src/cli/options/flags.ts";
import { guardCommandLine } from "../../src/cli/options/guards.ts";
import { buildProgram } from "../../src/cli/program.ts";
import { captured, inProcess } from "../support/in-process.ts";

const program = buildProgram();
const FLAGS = program.commands.flatMap((command) =>
  command.options
    .filter(({ required }) => required)
    .map((option) => ({ command, option, name: `${command.name()} ${option.long}` })),
);
const namesOf = ({ long, short }: any) => [long, short].filter(Boolean);

/** "refused", "warned" or "accepted". */
async function guarded(args, within = program) {
  const { code, stderr } = await captured(() => {
    try {
      return void guardCommandLine(within, args);
    } catch {
      return 2;
    }
  });
  return code ? "refused" : stderr ? "warned" : "accepted";
}

describe.for(FLAGS)("$name", ({ command, option, name: fullName }) => {
  const given = (...args) => guarded([command.name(), ...args]);

  test("never drops a value in silence, takes no blank, and swallows no other flag", async () => {
    const twice = option instanceof RepeatableOption ? "accepted" : command.name() === "revoke" ? "refused" : "warned";
    const blank = ["scan --filter", "init --filter"].includes(fullName) ? "accepted" : "refused";
    for (const name of namesOf(option)) {
      expect([await given(name, "a"), await given(name, "a", `${option.long}=b`)]).toEqual(["accepted", twice]);
      for (const value of ["", " ", "\u00a0\u200b"])
        expect([await given(name, value), await given(`${name}=${value}`)]).toEqual([blank, blank]);
      for (const other of [...command.options.flatMap(namesOf), "--help", "--"]) {
        expect([other, await given(name, other), await given(`${name}=${other}`)]).toEqual([
          other,
          "refused",
          "accepted",
        ]);
      }
      expect(await given(name, `${option.long}=x`)).toBe("refused");
    }
  });
});

test("the last value of a repeated flag is the one that is used", async () => {
  const { code, stdout, stderr } = await inProcess(["init", "a", "--subject-id=s", "--max-idle=2d", "--max-idle=3d"]);
  expect({ code, maxIdle: /maxIdle: "?(\w+)/.exec(stdout)?.[1], stderr }).toEqual({
    code: 0,
    maxIdle: "3d",
    stderr: "warning: --max-idle is given more than once, and only its last value is used\n",
  });
});

test("a new flag is guarded, however it is declared", async () => {
  const later = new Command();
  later.command("scan").option("--new <value>").option("--on");
  const outcomes = [["--new=a", "--new=b"], ["--new="], ["--new", "--on"]].map((args) =>
    guarded(["scan", ...args], later),
  );
  expect(await Promise.all(outcomes)).toEqual(["warned", "refused", "refused"]);
});

test.for([
  ["status -o=json", "status --output=json"],
  ["status -ojson -nx", "status --output=json --namespace=x"],
  ["-n security status a", "status --namespace=security a"],
  ["-n status tokens status", "tokens --namespace=status status"],
  ["--context=c -Ao json status", "status --context=c -A --output=json"],
  ["status --all-namespaces=true", "status --all-namespaces"],
  ["status -A=false", "status"],
  ["--as me --as-group a tokens x -- -y", "tokens --as=me --as-group=a x -- -y"],
  ["revoke --yes=true", "revoke --yes=true"],
  ["--yes revoke", "--yes revoke"],
])("%s reads as %s", ([given, read]) => expect(guardCommandLine(program, given.split(" ")).join(" ")).toBe(read));

const SWITCHES = program.commands.flatMap(({ options }, index) =>
  options
    .filter(({ required }) => !required)
    .map((option) => ({
      command: program.commands[index],
      option,
      name: `${program.commands[index].name()} ${option.long}`,
    })),
);

test.for(SWITCHES)(
  "$name=false turns it off, over an earlier flag and its variable, or is refused",
  async ({ command, option }) => {
    const variable = `TOKEN_AUDIT_${option.name().toUpperCase().replaceAll("-", "_")}`;
    const names = command.registeredArguments.filter(({ required }) => required).map(() => "a");
    async function stateAfter(...args) {
      const fresh = buildProgram();
      const parsed = fresh.commands.find((each) => each.name() === command.name())!.action(() => {});
      const parse = () =>
        fresh.parseAsync(guardCommandLine(fresh, [command.name(), ...names, ...args]), { from: "user" }).then(
          () => (parsed.opts()[option.attributeName()] ? "on" : "off"),
          () => "refused",
        );
      return (await captured(parse, { env: { [variable]: "true" } })).code;
    }
    const takesValues = command.options.some(({ long }) => long === "--kubeconfig");
    const [off, on] = takesValues ? ["off", "on"] : ["refused", "refused"];
    for (const name of namesOf(option)) {
      expect({
        overItsVariable: await stateAfter(`${name}=false`),
        overAnEarlierFlag: await stateAfter(option.long, `${name}=true`, `${name}=false`),
        underALaterFlag: await stateAfter(`${name}=false`, name),
      }).toEqual({ overItsVariable: off, overAnEarlierFlag: off, underALaterFlag: on });
    }
  },
);

const WITH_JUNIT = program.commands.filter(({ options }) =>
  options.some(({ argChoices }) => argChoices?.includes("junit")),
);

describe.for(WITH_JUNIT.map((command) => command.name()))("%s writes an error case", (name) => {
  const required = ["tokens", "rescan"].includes(name) ? ["a"] : [];
  test.for([
    ["when it cannot run", [...required, "-o", "junit"]],
    ["for an unknown flag", ["--nonsense", "--output=junit"]],
    ["for an empty value", [name === "scan" ? "--authorized-key-file" : "--kubeconfig", "", "-ojunit"]],
    ["for a value that is missing", [name === "scan" ? "--subject-id" : "--context", "-o", "junit"]],
    ["for a credential among the arguments", ["t1.aaaaaaaaaaaa.bbbbbbbbbbbb", "-o=junit"]],
  ] as any[])("%s", async ([, args]) => {
    const { code, stdout } = await inProcess([name, ...args]);
    expect([code, stdout]).toEqual([
      2,
      expect.stringMatching(/^<\?xml version="1.0"\?>\n<testsuites [^>]*errors="1"[^]*<error /),
    ]);
    expect(stdout).not.toContain("aaaaaaaa");
  });
});

test("the formats that were released are still each command's choices", () => {
  expect(WITH_JUNIT).toHaveLength(4);
  expect(formatsFor("tokens")).toEqual([
    "table",
    "wide",
    "json",
    "yaml",
    "csv",
    "excel-csv",
    "html",
    "junit",
    "markdown",
  ]);
  expect(formatsFor("verdicts")).toEqual(["table", "wide", "json", "yaml", "junit", "markdown"]);
  expect(formatsFor("journal")).toEqual(["table", "wide", "json", "csv"]);
});

test.for([
  [undefined, [], "ru"],
  ["api.yandexcloud.kz:443", [], "kz"],
  ["https://api.cloud.yandex.net/", [], "ru"],
  ["https://storage.yandexcloud.net", [], "ru"],
  ["HTTPS://Storage.YandexCloud.kz./bucket?a=b", [], "kz"],
  ["grpcs://ydb.serverless.yandexcloud.net:2135", [], "ru"],
  ["api.yandexcloud.kz:443", ["--region=ru"], "ru"],
  ["notyandexcloud.net", [], expect.stringContaining("give --region")],
  ["api.example.com:443", ["--iam-endpoint=localhost:1"], "ru"],
  ["api.example.com:443", [], expect.stringContaining("give --region")],
] as any[])("YC_ENDPOINT=%s with %j gives the region %s", async ([YC_ENDPOINT, args, region]) => {
  const scan = buildProgram()
    .commands.find((command) => command.name() === "scan")!
    .action(() => {});
  const parse = () =>
    scan.parseAsync(args, { from: "user" }).then(
      () => scan.opts().region,
      ({ message }) => message,
    );
  expect((await captured(parse, { env: { YC_ENDPOINT } })).code).toEqual(region);
});
