// One watch of a collection's metadata, and how it ended.
import type { V1Status } from "@kubernetes/client-node";
import { excerpt } from "../support/text.ts";
import { SECOND } from "../support/time.ts";
import type { KubeClient } from "./client.ts";
import { listPage, type ListOptions } from "./custom-resources.ts";
import { hasCode, KubeError } from "./errors.ts";
import { pathOf, type KubeObject, type ObjectMeta } from "./objects.ts";

/**
 * The server ends each watch after about this long, so a watch that lasts much longer has a frozen connection. With the
 * jitter and the grace added, it stays below the 30 s of silence after which the library's Watch gives up.
 */
const WATCH_SECONDS = 20;
/**
 * Some proxies cut every long watch, and others never pass a watch on. After a cut, the next watch is this short. If
 * the server ends it on time, the proxy does pass watches on.
 */
const SHORT_WATCH_SECONDS = 3;
const GRACE = 5 * SECOND;
/** API Priority and Fairness may keep a watch in its queue for this long. */
const TIME_TO_OPEN = 15 * SECOND + SECOND / 2;
/** A watch that is closed sooner than this has failed. */
const CLOSED_AT_ONCE = 5 * SECOND;

export type WatchTarget = Pick<ListOptions, "type" | "namespace" | "labelSelector" | "signal">;

export type WatchEnd =
  /** The server ended the watch when we asked it to. */
  | { how: "timedOut" }
  /** The watch was open for a while, and its connection was then closed. It may or may not have worked. */
  | { how: "cut" }
  /** The caller's signal ended the watch. */
  | { how: "aborted" }
  /** The server no longer has the events since our resourceVersion. */
  | { how: "expired"; error: unknown }
  /** The watch was refused, was closed at once, or froze. */
  | { how: "failed"; error: unknown };

export async function watchOnce(
  kube: KubeClient,
  { type, namespace, labelSelector, signal }: WatchTarget,
  { resourceVersion, isShort }: { resourceVersion: string; isShort: boolean },
  handlers: { opened(): void; event(type: string, metadata: ObjectMeta): void },
): Promise<WatchEnd> {
  const timeoutSeconds = isShort ? SHORT_WATCH_SECONDS : WATCH_SECONDS + Math.floor(Math.random() * 5);
  const timeout = timeoutSeconds * SECOND;
  const query = { allowWatchBookmarks: true, labelSelector, resourceVersion, timeoutSeconds };
  let openedAt = Infinity;
  const onOpen = (): void => {
    openedAt = performance.now();
    handlers.opened();
  };
  const onEvent = (eventType: string, object: unknown): void => {
    if (eventType !== "ERROR") return handlers.event(eventType, (object as KubeObject).metadata);
    const { code = 500, message = "" } = object as V1Status;
    throw new KubeError(code, `the watch failed: ${excerpt(message)}`);
  };
  const started = performance.now();
  let error: unknown;
  await kube
    .watch(
      { path: pathOf(type, { namespace }), query, openFor: timeout + GRACE, onOpen, onEvent },
      { signal, metadataOnly: true, timeout: Math.max(TIME_TO_OPEN, timeout + GRACE) },
    )
    .catch((thrown: unknown) => (error = thrown));

  const now = performance.now();
  if (signal.aborted) return { how: "aborted" };
  if (hasCode(error, 410)) return { how: "expired", error };
  const dueAfter = timeout - SECOND / 2;
  // A proxy may hold back the opening, so the server's own timer may have started at any time since the request.
  if (error === undefined && now - started > dueAfter) return { how: "timedOut" };
  if (now - openedAt > dueAfter) return { how: "failed", error };
  if (now - openedAt > CLOSED_AT_ONCE && (error === undefined || hasCode(error, 0))) return { how: "cut" };
  return { how: "failed", error: error ?? new Error("the watch was closed at once") };
}

/** Rejects unless the collection can be both listed and watched. Reads one object at most. */
export async function tryListAndWatch(kube: KubeClient, target: WatchTarget): Promise<void> {
  const { type, namespace, labelSelector, signal } = target;
  const { resourceVersion } = (await listPage(kube, target, 1)).metadata;
  const query = { labelSelector, resourceVersion, timeoutSeconds: 1 };
  await kube.watch({ path: pathOf(type, { namespace }), query }, { signal, metadataOnly: true });
}
