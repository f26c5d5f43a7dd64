// An exemption or exclusion that names a group spares none of its members, although it was surely meant to.
import { LIMITS } from "../../api/names.ts";
import type { Cloud } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";
import { askDirectory } from "../scan/directory.ts";
import { describeIdInSpec, type IdInSpec } from "../scan/unmatched.ts";
import type { ParsedAudit } from "../spec/parse.ts";

/** Why nothing may be revoked, if one of the ids that matched nothing is a group's, or if the cloud cannot say now. */
export async function whyGroupIsNamed(
  audits: ParsedAudit[],
  unmatched: IdInSpec[],
  cloud: Cloud,
  signal: AbortSignal,
): Promise<string | undefined> {
  const entries = unmatched.filter(({ field, id }) => field !== "allowedClientIds" && id.length <= LIMITS.idLength);
  // A token's id is a UUID, and an exemption of one that has expired is too common to ask about.
  const suspects = entries.filter(({ field, id }) => field !== "tokenId" || !/^[\da-f-]{36}$/.test(id));
  if (suspects.length === 0) return undefined;
  const targets = audits.flatMap(({ parsed: { target } }) => (target.kind === "subject" ? [] : target.id));
  try {
    const answer = await askDirectory(cloud.lookUp([...new Set(suspects.map(({ id }) => id))], signal));
    for (const suspect of suspects) {
      const entry = "entries" in answer ? answer.entries.get(suspect.id) : undefined;
      // The directory may show groups only to some roles, so an id that it leaves out is tried as a group too.
      if (targets.includes(suspect.id) || (entry ? entry.isGroup : await hasMembers(suspect.id, cloud, signal))) {
        return `The id in ${describeIdInSpec(suspect)} is a group's, which spares none of its members. List the members' ids in its place.`;
      }
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof ScanFailure)) throw error;
    return `An exemption or exclusion matches nobody, and the cloud could not say whether it names a group. ${error.message}`;
  }
}

/** The cloud may answer an id that is no group's with any permanent error. */
async function hasMembers(id: string, cloud: Cloud, signal: AbortSignal): Promise<boolean> {
  try {
    for await (const page of cloud.users({ kind: "group", id }, signal)) if (page.length > 0) return true;
  } catch (error) {
    if (!(error instanceof ScanFailure) || error.transient || error.endsScan) throw error;
  }
  return false;
}
