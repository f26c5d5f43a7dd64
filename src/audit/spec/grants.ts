// Who may audit whom. The operator lends its credentials, so it asks this before every scan.
import { ALLOWED_TARGETS, trimId } from "../../api/names.ts";
import type { Target } from "./parse.ts";

const DEFAULT_KEY = "_default";
const EVERYTHING = "*";
/** An id with any other character could hold a comma or a line end, and so be read as several entries. */
const ENTRY = /^(group|subject|organization)\/[\w-]+$/;

/** A comma after a # separates nothing, so a line that someone has commented out is one invalid entry. */
const UP_TO_SEPARATOR = /[^,\r\n#]*(#.*)?/g;

export interface Grants {
  /** The operator's namespace, which holds the ConfigMap. */
  namespace: string;
  /** The ConfigMap's data. Absent if there is no such ConfigMap. */
  data?: Record<string, string>;
}

/**
 * Why an audit in this namespace may not be about this target, or undefined if it may. The message shows no other
 * namespace's grant. It gives no command, because whoever wrote the audit chose the id.
 */
export function whyNotAllowed(namespace: string, { kind, id }: Target, grants: Grants): string | undefined {
  const { data = {} } = grants;
  const key = Object.hasOwn(data, namespace) ? namespace : DEFAULT_KEY;
  const entries = ((data[key] ?? "").match(UP_TO_SEPARATOR) ?? []).map(trimId);
  const wanted = `${kind}/${id}`;
  const isEntry = ENTRY.test(wanted);
  if (entries.includes(EVERYTHING) || (isEntry && entries.includes(wanted))) return undefined;

  const configMap = `the ConfigMap ${grants.namespace}/${ALLOWED_TARGETS}${grants.data ? "" : ", which does not exist yet"}`;
  const refusal = isEntry
    ? `The namespace ${namespace} may not audit ${wanted}. To allow it, a cluster administrator adds the entry ${wanted} to the key ${namespace} of ${configMap}.`
    : `The namespace ${namespace} may not audit this ${kind}. Its id has characters other than letters, digits, - and _, so no entry can name it in the key ${namespace} of ${configMap}. Check the id.`;
  if (entries.every((entry) => entry === "" || ENTRY.test(entry))) return refusal;
  // The entry is not quoted, because it may hold a person's name and the message goes into an Event.
  const forms = "Entries are group/ID, subject/ID or organization/ID, and commas or line ends separate them.";
  return `${refusal} An entry in the key ${key} is not valid, and allows nothing. ${forms}`;
}
