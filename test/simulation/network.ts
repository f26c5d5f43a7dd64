// What lies between one operator process and the in-memory API server. It stands in for KubeClient.
import { AUDITS } from "../../src/api/names.ts";
import { KubeError } from "../../src/kube/errors.ts";
import { SECOND } from "../../src/support/time.ts";
import { asStored } from "./api-server.ts";

const LATENCY = 5;
const LEASES = { plural: "leases" };

/** The library's methods that the operator calls: the server's verb, and what the method's name implies. */
const METHODS = {
  getNamespacedCustomObject: ["get"],
  createNamespacedCustomObject: ["create"],
  replaceNamespacedCustomObject: ["replace"],
  patchNamespacedCustomObject: ["patch"],
  replaceNamespacedCustomObjectStatus: ["replaceStatus"],
  patchNamespacedCustomObjectStatus: ["patchStatus"],
  deleteNamespacedCustomObject: ["delete"],
  listNamespacedCustomObject: ["list"],
  listCustomObjectForAllNamespaces: ["list", { plural: AUDITS.plural }],
  createNamespacedEvent: ["create", { plural: "events" }],
  readNamespacedSecret: ["get", { plural: "secrets" }],
  readNamespacedConfigMap: ["get", { plural: "configmaps" }],
  readNamespacedLease: ["get", LEASES],
  createNamespacedLease: ["create", LEASES],
  replaceNamespacedLease: ["replace", LEASES],
};

const failure = (code, retryAfter?) =>
  new KubeError(code, code ? `the API server answered ${code}` : "cannot reach the API server", retryAfter);

/** Settles as `start` says, unless the deadline passes or the signal aborts first. */
function exchange({ signal, timeout = 20 * SECOND }, start, onEnd?) {
  signal.throwIfAborted();
  const { promise, resolve, reject } = Promise.withResolvers<any>();
  let deadline;
  const setDeadline = (time) => (clearTimeout(deadline), (deadline = setTimeout(() => reject(failure(0)), time)));
  setDeadline(timeout);
  const abort = () => reject(signal.reason);
  signal.addEventListener("abort", abort);
  start(resolve, reject, setDeadline);
  return promise.finally(() => {
    clearTimeout(deadline);
    signal.removeEventListener("abort", abort);
    onEnd?.();
  });
}

/**
 * `rule` sees each request, and may return a fault: `code` (0 for no connection), `before` and `after` (delays of the request
 * and of its answer), or `loseReply`. For a watch it may also return `errorEvent`, `cutAfter` or `frozenAfter`.
 */
export function connect(server, rule: (request) => any = () => undefined) {
  const watches = new Set<any>();
  /** The latest resourceVersion of each audit that the present watch has passed on. */
  const deliveredVersions = new Map<string, number>();

  /** As over a real network, a request that was sent takes effect even if its caller has given up. */
  const send = (request, options) =>
    exchange(options, (resolve, reject) => {
      const { code, before = LATENCY, after = 0, loseReply, retryAfter } = rule(request) || {};
      setTimeout(() => {
        let answer;
        try {
          if (code !== undefined) throw failure(code, retryAfter);
          const result = server[request.verb](request, request.body);
          const copy = request.verb === "list" ? result : asStored(result);
          answer = () => resolve(options.metadataOnly ? { metadata: copy.metadata } : copy);
        } catch (error) {
          answer = () => reject(error);
        }
        if (loseReply) reject(failure(0));
        else if (after) setTimeout(answer, after);
        else answer();
      }, before);
    });

  const apiWith = (options) =>
    new Proxy(
      {},
      { get: (_, name) => (params) => send({ ...params, verb: METHODS[name][0], ...METHODS[name][1] }, options) },
    );

  function watch({ path, query, openFor, onOpen, onEvent }: any, options) {
    const namespace = /namespaces\/([^/]+)/.exec(path)?.[1];
    const fault = rule({ verb: "watch", plural: AUDITS.plural, namespace }) || {};
    const timers: any[] = [];
    const later = (delay, action) => delay !== undefined && timers.push(setTimeout(action, delay));
    let stop;
    let handle;
    const open = (resolve, reject, setDeadline) => {
      if (fault.code !== undefined) return reject(failure(fault.code, fault.retryAfter));
      let isSilent = false;
      const deliver = (type, object) => {
        try {
          if (isSilent) return;
          if (object.metadata?.uid) deliveredVersions.set(object.metadata.uid, Number(object.metadata.resourceVersion));
          onEvent?.(type, object);
        } catch (error) {
          isSilent = true;
          reject(error);
        }
      };
      watches.add((handle = { cut: () => ((isSilent = true), reject(failure(0))), freeze: () => (isSilent = true) }));
      if (openFor) setDeadline(openFor);
      onOpen?.();
      if (fault.errorEvent) return deliver("ERROR", { code: fault.errorEvent, message: "refused" });
      if (fault.frozenAfter === 0) handle.freeze();
      later(fault.frozenAfter, handle.freeze);
      later(fault.cutAfter, handle.cut);
      stop = server.watch({ namespace, ...query }, deliver);
      later(query.timeoutSeconds * SECOND, () => {
        if (server.version > Number(query.resourceVersion))
          deliver("BOOKMARK", { metadata: { resourceVersion: String(server.version) } });
        if (!isSilent) resolve();
      });
    };
    const close = () => {
      timers.forEach(clearTimeout);
      watches.delete(handle);
      deliveredVersions.clear();
      stop?.();
    };
    return exchange(options, (...ends) => later(fault.before ?? LATENCY, () => open(...ends)), close);
  }

  return {
    call: async (_ApiClass, options, call) => call(apiWith(options)),
    watch: async (request, options) => watch(request, options),
    /** Only the check of the CRDs reads a bare path. */
    get: () => Promise.reject(failure(404)),
    deliveredVersions,
    cutWatches: () => watches.forEach(({ cut }) => cut()),
    freezeWatches: () => watches.forEach(({ freeze }) => freeze()),
  };
}
