// What an audit should say. It shares no code with the product.

/** The users whose tokens a spec is about, as far as the cloud in this state lets an audit know of them. */
export function usersOf(spec, state) {
  if (spec.subjectId) return [spec.subjectId];
  const isHidden = (holder) => spec.excludeYandexIdAccounts && holder === "yandexId";
  return Array.from({ length: state.users }, (_, n) => `${spec.organizationId}/${"ab"[n] ?? n}`).filter(
    (id) => !spec.excludeSubjects?.includes(id) && holderOf(id, state) !== "unknown" && !isHidden(holderOf(id, state)),
  );
}

const holderOf = (id, state) => state[id.endsWith("/a") ? "a" : "b"];

/** The states that differ only in a user's tokens. A scan sees a change between them as it happens. */
export const TOKEN_STATES = ["secure", "weak", "none"];

/** As faultOf, where each user may be taken as they were at any time since the scan began in the state `first`. */
export function faultSince(spec, first, later, now) {
  const statesOf = (user) =>
    [first, ...later]
      .map((state) => state[user])
      .filter((each) => each === first[user] || [each, first[user]].every((one) => TOKEN_STATES.includes(one)));
  const faults = statesOf("a").flatMap((a) => statesOf("b").map((b) => faultOf(spec, { ...first, a, b }, now)));
  return faults.includes(undefined) ? undefined : faults[0];
}

/** Why a spec is not clean at `now`, given the state of the cloud. Every user has the same exemption, or none. */
export function faultOf(spec, state, now) {
  const { forbidSuspendedHolders, exemptions: [exemption] = [] } = spec.policy;
  const isBlind = state.api === "noDirectory";
  if (isBlind && (forbidSuspendedHolders || spec.organizationId)) return "the directory was not read";
  const holders = usersOf(spec, state).map((id) => holderOf(id, state));
  if (spec.filter || holders.length === 0) return "nothing was checked";
  if (state.api === "down" || holders.includes("denied")) return "a user was not read";
  if (holders.includes("yandexId") || holders.includes("unknown")) return "a user cannot be seen";
  if (isBlind && holders.includes("none")) return "the id may be nobody's";
  const isEnforced = (rule) =>
    !exemption || Date.parse(exemption.until) <= now || !(exemption.rules ?? ["minProtectionLevel"]).includes(rule);
  const violates =
    (holders.includes("weak") && isEnforced("minProtectionLevel")) ||
    (forbidSuspendedHolders && holders.includes("suspended") && isEnforced("forbidSuspendedHolders"));
  return violates ? "a token violates" : undefined;
}
