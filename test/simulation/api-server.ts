// An API server in memory, with only what the operator's own ordering depends on.
// test/cluster/simulated-server.test.ts runs one table of behaviours against it and against the real server.
import { isDeepStrictEqual } from "node:util";
import { AUDITS } from "../../src/api/names.ts";
import { KubeError } from "../../src/kube/errors.ts";

/** How many events a watch can catch up on. */
const HISTORY = 300;

export const asStored = (value) => JSON.parse(JSON.stringify(value));

function refuse(code, message): never {
  throw new KubeError(code, `the API server answered ${code}: ${message}`);
}

function merged(target, patch) {
  if (typeof patch !== "object" || Array.isArray(patch)) return patch;
  const result = { ...target };
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete result[key];
    else result[key] = merged(result[key], value);
  }
  return result;
}

/** A place is `{ plural, namespace, name }`. Stored objects are never changed, only replaced. */
export class ApiServer {
  version = 1;
  /** Hears of every stored change, as (plural, before, after). */
  onChange: any;
  #objects: Record<string, Map<string, any>> = {};
  #history: any[] = [];
  #compactedAt = 0;
  #watchers = new Set<any>();
  #uids = 0;

  all(plural, namespace?) {
    return [...this.#of(plural).values()].filter(({ metadata }) => !namespace || metadata.namespace === namespace);
  }

  find({ plural, namespace, name }) {
    return this.#of(plural).get(`${namespace}/${name}`);
  }

  get(place) {
    return this.find(place) ?? refuse(404, "not found");
  }

  list({ plural, namespace, limit = Infinity, fieldSelector, _continue }: any) {
    const [field, value] = fieldSelector?.split("=") ?? [];
    // A continue token is the rest of the list itself, so that all pages are of one moment.
    const { rest, resourceVersion } = _continue ?? {
      rest: this.all(plural, namespace).filter((object) => !field || object[field] === value),
      resourceVersion: String(this.version),
    };
    const next = rest.length > limit ? { rest: rest.slice(limit), resourceVersion } : undefined;
    return { metadata: { resourceVersion, continue: next }, items: asStored(rest.slice(0, limit)) };
  }

  create({ plural, namespace }, body) {
    const uid = `uid-${++this.#uids}`;
    const name = body.metadata.name ?? body.metadata.generateName + uid;
    if (this.find({ plural, namespace, name })) refuse(409, "already exists");
    const own = { name, namespace, uid, generation: 1, creationTimestamp: new Date().toISOString() };
    const status = plural === AUDITS.plural ? { observedGeneration: -1 } : undefined;
    return this.#store(plural, undefined, { ...body, metadata: { ...body.metadata, ...own }, status });
  }

  replace(place, body) {
    return this.#update(place, body, (old) => ({ ...body, metadata: { ...body.metadata, ...old.metadata } }));
  }

  patch(place, body) {
    return this.#update(place, body, (old) => ({ ...merged(old, asStored(body)), status: old.status }));
  }

  replaceStatus(place, body) {
    return this.#update(place, body, (old) => ({
      ...old,
      status: { observedGeneration: -1, ...asStored(body.status) },
    }));
  }

  patchStatus(place, body) {
    return this.#update(place, body, (old) => ({ ...old, status: merged(old.status, asStored(body.status)) }));
  }

  delete(place) {
    this.#store(place.plural, this.get(place), undefined);
    return {};
  }

  /** Watches the audits. Returns how to stop. A version from the future, as after a restore, gives silence. */
  watch({ namespace, resourceVersion }, onEvent) {
    const from = Number(resourceVersion);
    if (from < this.#compactedAt) {
      onEvent("ERROR", { code: 410, message: "too old resource version" });
      return () => {};
    }
    const watcher = ({ type, metadata }) =>
      Number(metadata.resourceVersion) > from &&
      (!namespace || metadata.namespace === namespace) &&
      onEvent(type, { metadata: asStored(metadata) });
    this.#history.forEach(watcher);
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  /** Returns how to put everything back as it is now. */
  backUp() {
    const copyOf = (objects) =>
      Object.fromEntries(Object.entries<any>(objects).map(([key, all]) => [key, new Map(all)]));
    const [objects, version] = [copyOf(this.#objects), this.version];
    return () => {
      this.#objects = copyOf(objects) as any;
      this.version = this.#compactedAt = version;
      this.#history = [];
    };
  }

  #of(plural) {
    return (this.#objects[plural] ??= new Map());
  }

  #update(place, { metadata: { uid, resourceVersion } = {} as any }, change) {
    const old = this.get(place);
    if ((resourceVersion ?? old.metadata.resourceVersion) !== old.metadata.resourceVersion) refuse(409, "modified");
    if ((uid ?? old.metadata.uid) !== old.metadata.uid) refuse(409, "precondition failed");
    const next = asStored(change(old));
    if (isDeepStrictEqual(old, next)) return old;
    if (!isDeepStrictEqual(old.spec, next.spec)) next.metadata.generation++;
    return this.#store(place.plural, old, next);
  }

  #store(plural, before, after) {
    const metadata = { ...(after ?? before).metadata, resourceVersion: String(++this.version) };
    const key = `${metadata.namespace}/${metadata.name}`;
    const stored = after && asStored({ ...after, metadata });
    if (stored) this.#of(plural).set(key, stored);
    else this.#of(plural).delete(key);
    if (plural === AUDITS.plural) {
      const event = { type: before ? (after ? "MODIFIED" : "DELETED") : "ADDED", metadata };
      if (this.#history.push(event) > HISTORY)
        this.#compactedAt = Number(this.#history.shift().metadata.resourceVersion);
      for (const watcher of this.#watchers) watcher(event);
    }
    this.onChange?.(plural, before, stored);
    return stored;
  }
}
