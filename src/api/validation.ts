import * as z from "zod";
import { LIMITS, SPACE } from "./names.ts";

/** One check in both of its forms: CEL for the API server, and a predicate for `validate` and the operator. */
export interface Validation<T> {
  cel: string;
  holds: (value: T) => boolean;
  message: string;
}

export function validated<S extends z.ZodType>(schema: S, ...rules: Validation<z.output<S>>[]): S {
  // By default zod skips an object's rules once a field is wrong, and the user would see the errors one run at a time.
  const when = (payload: z.core.ParsePayload): boolean =>
    !payload.issues.some((issue) => issue.code === "invalid_type" && !issue.path?.length);
  return rules
    .reduce((checked, rule) => checked.refine(rule.holds, { message: rule.message, when }), schema)
    .meta({ "x-kubernetes-validations": rules.map(({ cel, message }) => ({ rule: cel, message })) });
}

/** `pattern` must mean the same to RE2 and to JavaScript. */
export function matches(pattern: string, message: string): Validation<string> {
  const expression = new RegExp(pattern, "u");
  return { cel: `self.matches(r'${pattern}')`, holds: (value) => expression.test(value), message };
}

export function avoids(pattern: string, message: string): Validation<string> {
  const opposite = matches(pattern, message);
  return { cel: `!${opposite.cel}`, holds: (value) => !opposite.holds(value), message };
}

export function exactlyOneOf<T>(fields: (keyof T & string)[], message: string): Validation<T> {
  return {
    cel: `[${fields.map((field) => `has(self.${field})`).join(", ")}].exists_one(set, set)`,
    holds: (value) => fields.filter((field) => value[field] !== undefined).length === 1,
    message,
  };
}

export function text(maxLength: number, ...rules: Validation<string>[]): z.ZodString {
  return validated(z.string().max(maxLength), avoids(`^${SPACE}*$`, "must not be empty: give a value"), ...rules);
}

/** `fix` tells someone who gave an email or a login what to do. */
export function subjectId(fix: string): z.ZodString {
  return text(LIMITS.idLength, avoids(String.raw`[@.\\]`, `must be an id, not an email or login; ${fix}`));
}

export function duration(...rules: Validation<string>[]): z.ZodString {
  return validated(
    z.string().max(32),
    matches(
      "^([0-9]+d)?([0-9]+h)?([0-9]+m)?([0-9]+s)?$",
      "must be a duration such as 90s, 15m, 1h30m or 7d; a number needs a unit",
    ),
    ...rules,
  );
}
