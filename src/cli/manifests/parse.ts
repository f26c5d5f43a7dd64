import { AUDITS, GROUP, TOKENS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import { specProblems, type SourcedAudit } from "../../audit/spec/parse.ts";
import { describeProblem, schemaProblems, type Path, type Problem } from "../../support/schema-problems.ts";
import type { TextFile } from "../../support/text-file.ts";
import { isRecord } from "../../support/text.ts";
import { parseDocuments } from "../../support/yaml-documents.ts";
import { isLikeOurKind } from "./detection.ts";
import { envelopeSchema } from "./envelope.ts";
import {
  AMBIGUOUS_MERGE,
  blankOrJoinedValues,
  invalidBytes,
  keysWithoutValue,
  lacksKind,
  NO_KIND,
  placeholders,
  unquotedDates,
} from "./slips.ts";

/** For one audit. Finding the line of each one takes time. */
const MAX_PROBLEMS = 200;

export interface Manifests {
  audits: SourcedAudit[];
  /** Each as `file:line: field: what is wrong`. */
  problems: string[];
  /** Why the audits may not be what a cluster would get. `revoke --yes` refuses them. */
  notes: string[];
  /** Valid input that may be a slip, in the same form. `revoke` refuses it. */
  slips: string[];
  unquotedDates: string[];
}

/** Throws an InputError for text that is not YAML or JSON. */
export function parseManifests(file: TextFile): Manifests {
  const found: Manifests = { audits: [], problems: [], notes: [], slips: [], unquotedDates: [] };
  const strays: string[] = [];
  for (const { value, lineOf, isUnquoted, ambiguousMerges } of parseDocuments(file)) {
    if (lacksKind(value)) strays.push(`${file.name}:${lineOf([])}: ${NO_KIND}`);
    if (isMangledAudit(value)) {
      const hint = "check the spelling of its keys, and look for a // comment, or a colon that no plain space follows";
      found.problems.push(`${file.name}:${lineOf([])}: names an audit, but does not read as one; ${hint}`);
    }
    const manifests = [...auditsIn(value, [])];
    const embedded = manifests.length === 0 ? embeddedAudit(value, []) : undefined;
    if (embedded) {
      found.notes.push(
        `${file.name}:${lineOf(embedded)}: an audit inside another document is not read; pipe in what is rendered from it`,
      );
    }
    for (const { manifest: written, at } of manifests) {
      const manifest = withoutNulls(written) as typeof written;
      const inSpec = ({ path, message }: Problem): Problem => ({ path: ["spec", ...path], message });
      const withLines = (problems: Problem[]): string[] =>
        problems
          .slice(0, MAX_PROBLEMS)
          .map((problem) => ({ line: lineOf([...at, ...problem.path]), text: describeProblem(problem) }))
          .sort((a, b) => a.line - b.line)
          .map(({ line, text }) => `${file.name}:${line}: ${text}`);
      const problems = withLines([
        ...schemaProblems(envelopeSchema, manifest),
        ...[...invalidBytes(manifest.spec), ...specProblems(manifest.spec)].map(inSpec),
      ]);
      found.problems.push(...problems);
      if (problems.length > 0) continue;

      // The server's own fields and an old status, as in `kubectl get -o yaml`, are no part of the question.
      const { metadata, spec } = manifest as unknown as Audit;
      const warnings = [
        ...withLines(keysWithoutValue(written.spec).map(inSpec)),
        ...ambiguousMerges(at).map((line) => `${file.name}:${line}: ${AMBIGUOUS_MERGE}`),
      ];
      found.slips.push(...warnings, ...withLines(blankOrJoinedValues(spec).map(inSpec)));
      found.notes.push(...withLines(placeholders(spec).slice(0, 1).map(inSpec)));
      found.unquotedDates.push(
        ...withLines(unquotedDates(spec, (path) => isUnquoted([...at, "spec", ...path])).map(inSpec)),
      );
      const source = { kind: "file" as const, name: file.name, warnings, ignoresStatus: "status" in written };
      found.audits.push({
        metadata: { name: metadata.name, namespace: metadata.namespace, generation: 1 },
        spec,
        source,
      });
    }
  }
  const source = found.audits[0]?.source;
  if (source?.kind === "file") {
    for (const list of [source.warnings, found.slips]) list.push(...strays.slice(0, MAX_PROBLEMS));
  }
  return found;
}

/** Yields everything that was meant to be an audit, so that a mistyped kind is an error and not a skipped document. */
function* auditsIn(
  value: unknown,
  at: Path,
  listKind = "",
): Generator<{ manifest: Record<string, unknown>; at: Path }> {
  if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) yield* auditsIn(item, [...at, index], listKind);
  }
  if (!isRecord(value)) return;
  const kind = typeof value.kind === "string" ? value.kind : listKind;
  if (kind.endsWith("List") && Array.isArray(value.items)) {
    yield* auditsIn(value.items, [...at, "items"], kind.slice(0, -"List".length));
    return;
  }
  const ourGroup = typeof value.apiVersion === "string" && value.apiVersion.startsWith(GROUP);
  if ((kind !== TOKENS.kind || "spec" in value) && (ourGroup || isLikeOurKind(kind))) yield { manifest: value, at };
}

/** Where a whole audit stands among other fields, as in a chart's values. */
function embeddedAudit(value: unknown, at: Path): Path | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  if (isRecord(value) && value.kind === AUDITS.kind && value.spec !== undefined) return at;
  for (const [key, child] of Object.entries(value)) {
    const found = embeddedAudit(child, [...at, Array.isArray(value) ? Number(key) : key]);
    if (found) return found;
  }
  return undefined;
}

/** YAML reads a surprising amount of damage as one long string or key, and that must not pass for "some other kind". */
function isMangledAudit(value: unknown): boolean {
  const values = isRecord(value) && !value.kind && !value.apiVersion ? Object.values(value) : [];
  if (values.includes(AUDITS.apiVersion) && values.includes(AUDITS.kind)) return true;
  const texts = isRecord(value) ? Object.keys(value) : [value];
  return texts.some(
    (text) => typeof text === "string" && /(apiVersion\W+tokenaudit\.dev|kind\W+RefreshTokenAudit)/.test(text),
  );
}

/** The API server drops a field with no value, as in `filter:`, before it checks anything. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, field]) => (field === null ? [] : [[key, withoutNulls(field)]])),
  );
}
