// What an audit should say. It shares no code with the product.

/** The users whose tokens a spec is about, as far as the cloud in this state lets an audit know of them. */
export function usersOf(spec, state) {
  if (spec.subjectId) return [spec.subjectId];
  // Without the directory an audit is, by design, blind to all that only the directory knows.
  const isHidden = (holder) =>
    state.api === "noDirectory" ? holder === "suspended" : spec.excludeYandexIdAccounts && holder === "yandexId";
  return Array.from({ length: state.users }, (_, n) => `${spec.organizationId}/${"ab"[n] ?? n}`).filter(
    (id) => !spec.excludeSubjects?.includes(id) && holderOf(id, state) !== "unknown" && !isHidden(holderOf(id, state)),
  );
}

const holderOf = (id, state) => state[id.endsWith("/a") ? "a" : "b"];

/** Why a spec is not clean at `now`, given the state of the cloud. Every user has the same exemption, or none. */
export function faultOf(spec, state, now) {
  const { forbidSuspendedHolders, exemptions: [exemption] = [] } = spec.policy;
  const isBlind = state.api === "noDirectory";
  if (isBlind && forbidSuspendedHolders) return "a rule was not checked";
  const holders = usersOf(spec, state).map((id) => holderOf(id, state));
  if (spec.filter || holders.length === 0) return "nothing was checked";
  if (state.api === "down" || holders.includes("denied")) return "a user was not read";
  if (!isBlind && (holders.includes("yandexId") || holders.includes("unknown"))) return "a user cannot be seen";
  const isEnforced = (rule) =>
    !exemption || Date.parse(exemption.until) <= now || (exemption.rules && !exemption.rules.includes(rule));
  const violates =
    (holders.includes("weak") && isEnforced("minProtectionLevel")) ||
    (forbidSuspendedHolders && holders.includes("suspended") && isEnforced("forbidSuspendedHolders"));
  return violates ? "a token violates" : undefined;
}
