import * as z from "zod";
import { suggest } from "./suggest.ts";
import { excerpt } from "./text.ts";

export type Path = readonly PropertyKey[];

export interface Problem {
  path: Path;
  message: string;
}

/** As in `spec.policy.exemptions[0].until: must be ...`. */
export function describeProblem({ path, message }: Problem): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${excerpt(String(step), 80)}`));
  return path.length > 0 ? `${steps.join("").replace(/^\./, "")}: ${message}` : message;
}

/** Everything that is wrong with `value`, and how to fix it. No value is quoted, because it may be a secret. */
export function schemaProblems(schema: z.ZodType, value: unknown): Problem[] {
  const { error } = schema.safeParse(value, { reportInput: true });
  return (error?.issues ?? []).flatMap((issue) => {
    const field = schemaAt(schema, issue.path);
    // Quotes are the advice for a number only if they would help. In `maxIdle: 14` they would not.
    const isUnquoted = issue.code === "invalid_type" && ["number", "boolean"].includes(typeof issue.input);
    const [inQuotes] = isUnquoted && field instanceof z.ZodString ? schemaProblems(field, String(issue.input)) : [];
    if (issue.code !== "unrecognized_keys") return { path: issue.path, message: inQuotes?.message ?? explain(issue) };
    const known = field instanceof z.ZodObject ? Object.keys(field.shape) : [];
    return issue.keys.map((key) => {
      const meant = suggest(key, known);
      const hint = meant ? `did you mean ${meant}?` : `the fields here are ${known.join(", ")}`;
      return { path: [...issue.path, key], message: `unknown field; ${hint}` };
    });
  });
}

const TYPE_NAMES: Record<string, string> = {
  string: "text; put it in quotes",
  number: "a whole number, without quotes",
  int: "a whole number, without quotes",
  boolean: "true or false, without quotes",
  array: "a list",
  object: "a mapping of fields",
  record: "a mapping of fields",
};

function explain(issue: z.core.$ZodIssue): string {
  const unit = (origin: string): string => ({ string: " characters", array: " items" })[origin] ?? "";
  switch (issue.code) {
    case "invalid_type":
      return issue.input === undefined ? "is required" : `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case "too_big":
      return `must be at most ${issue.maximum}${unit(issue.origin)}`;
    case "too_small":
      return issue.origin === "number" ? `must be at least ${issue.minimum}` : "must not be empty";
    case "invalid_value": {
      const values = issue.values.map(String);
      if (values.length === 1) return `must be ${values.join()}`;
      const meant = typeof issue.input === "string" ? suggest(issue.input, values) : undefined;
      return `must be one of ${values.join(", ")}${meant ? `; did you mean ${meant}?` : ""}`;
    }
    case "invalid_key":
      return issue.issues[0]?.message ?? issue.message;
    default:
      return issue.message;
  }
}

function schemaAt(schema: unknown, path: Path): unknown {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) return schemaAt(schema.unwrap(), path);
  const [step, ...rest] = path;
  if (step === undefined) return schema;
  if (schema instanceof z.ZodArray) return schemaAt(schema.element, rest);
  return schema instanceof z.ZodObject ? schemaAt(schema.shape[String(step)], rest) : undefined;
}
