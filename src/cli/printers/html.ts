import { renderPage } from "../../page/page.ts";
import type { Listing, PrintContext } from "./listing.ts";

/** The page's figures count every token, so it is given whole audits and narrows its own list. */
export function tokensPage(listings: Listing[], { now, revokeBlocker, only }: PrintContext): string[] {
  return [renderPage(listings, now, revokeBlocker, only)];
}
