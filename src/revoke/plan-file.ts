// Reads the plan that a person approved: the output of an earlier `revoke -o json`.
import * as z from "zod";
import type { Candidate } from "../audit/revocable/candidates.ts";
import { InputError } from "../support/errors.ts";
import { JsonItemsError, readJsonItems } from "../support/json-items.ts";
import { readChunks } from "../support/text-file.ts";
import { OUTCOMES } from "./execute.ts";

/** `revoke` writes no longer plan, so that it can read back every plan that it writes. */
export const MAX_PLAN_TOKENS = 1_000_000;

const itemSchema = z.object({
  id: z.string().min(1),
  subjectId: z.string().optional(),
  outcome: z.enum(OUTCOMES),
  time: z.unknown().optional(),
});
const planSchema = z.strictObject({ caveats: z.unknown().optional(), items: z.tuple([]) });

export class ApprovedPlan {
  /** The holder of each planned token, by the token's id. */
  readonly #holders = new Map<string, string | undefined>();
  /** When the plan was saved. Absent for a plan with no item, or from before plans had times. */
  savedAt: number | undefined;

  /** Throws an InputError that quotes nothing from the file, which may be a credential given by mistake. */
  static async read(name: string, chunks: AsyncIterable<string> = readChunks(name)): Promise<ApprovedPlan> {
    const refuse = (why: string): InputError =>
      new InputError(`--plan ${name}: ${why}. Nothing was revoked; make a new plan with: revoke ... -o json > FILE`);
    const plan = new ApprovedPlan();
    const withheld: string[] = [];
    let count = 0;
    const rest = await readJsonItems(chunks, (value) => {
      const item = itemSchema.safeParse(value).data;
      if (!item) throw refuse("is not a plan from revoke -o json");
      if (++count > MAX_PLAN_TOKENS) throw refuse(`has too many elements: the limit is ${MAX_PLAN_TOKENS} tokens`);
      plan.savedAt ??= (typeof item.time === "string" && Date.parse(item.time)) || undefined;
      if (item.outcome === "planned") plan.#holders.set(item.id, item.subjectId);
      else if (item.outcome === "withheld") withheld.push(item.id);
      else throw refuse("is the record of a plan that was already carried out");
    }).catch((error: unknown) => {
      throw error instanceof JsonItemsError ? refuse(error.message) : error;
    });
    if (rest === undefined) throw refuse("is empty");
    if (!planSchema.safeParse(rest).success) throw refuse("is not a plan from revoke -o json");
    for (const id of withheld) plan.#holders.delete(id);
    return plan;
  }

  get ids(): string[] {
    return [...this.#holders.keys()];
  }

  holderOf(id: string): string | undefined {
    return this.#holders.get(id);
  }

  approves({ token }: Candidate): boolean {
    return this.#holders.has(token.id) && (this.#holders.get(token.id) ?? token.subjectId) === token.subjectId;
  }
}
