// Looks up which holders are privileged.
import { LIMITS, PRIVILEGED_ROLES, trimId } from "../../api/names.ts";
import type { Cloud, RoleBinding } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";

/** After this many failures in a row the lookup is taken to be down or denied, and the scan stops asking. */
const MAX_FAILURES = 16;

/** By default these two count only on an organization, a cloud or a folder, and admin on a billing account too. */
const PRIMITIVE_ROLES = ["admin", "editor"];
/** An empty type counts too, since it may be any of the three. */
const WIDE_RESOURCE = /(^|[._-])(organization|cloud|folder)s?$|^$/i;

/** The privileged roles of the users of one scan. */
export class RoleLookup {
  readonly #cloud: Cloud;
  readonly #organizationId: string;
  readonly #roles: string[] | undefined;
  #failuresInARow = 0;
  #hasSucceeded = false;
  #stoppedBy: ScanFailure | undefined;

  /** `roles` is undefined for the default list. */
  constructor(cloud: Cloud, organizationId: string, roles: string[] | undefined) {
    this.#cloud = cloud;
    this.#organizationId = organizationId;
    this.#roles = roles;
  }

  get stopped(): boolean {
    return this.#stoppedBy !== undefined;
  }

  /** Returns a failure and does not throw it, because the user's tokens can still be checked against the other rules. */
  async privilegedRolesOf(subjectId: string, signal: AbortSignal, fresh?: boolean): Promise<string[] | ScanFailure> {
    if (this.#stoppedBy) return this.#stoppedBy;
    try {
      const roles = await this.#read(subjectId, signal, fresh);
      this.#failuresInARow = 0;
      this.#hasSucceeded = true;
      return roles;
    } catch (error) {
      if (!(error instanceof ScanFailure) || error.endsScan) throw error;
      // After a success, a denial is about one user and says nothing of the others.
      const mayBeGeneral = error.transient || !this.#hasSucceeded;
      if (mayBeGeneral && ++this.#failuresInARow >= MAX_FAILURES) this.#stoppedBy = error;
      return error;
    }
  }

  async #read(subjectId: string, signal: AbortSignal, fresh?: boolean): Promise<string[]> {
    const found = new Set<string>();
    let count = 0;
    for await (const page of this.#cloud.roles({ subjectId, organizationId: this.#organizationId, fresh }, signal)) {
      for (const binding of page) if (this.#isPrivileged(binding)) found.add(binding.roleId);
      if ((count += page.length) > LIMITS.rolesPerUser) {
        throw new ScanFailure("LimitExceeded", `A user has more than ${LIMITS.rolesPerUser} role bindings.`);
      }
    }
    return [...found].sort();
  }

  #isPrivileged({ roleId, resourceId, resourceType }: RoleBinding): boolean {
    if (this.#roles) return this.#roles.some((role) => trimId(role).toLowerCase() === roleId.toLowerCase());
    if (!PRIMITIVE_ROLES.includes(roleId)) return PRIVILEGED_ROLES.includes(roleId);
    if (roleId === "admin" && /billing/i.test(resourceType)) return true;
    return resourceId === this.#organizationId || WIDE_RESOURCE.test(resourceType);
  }
}
