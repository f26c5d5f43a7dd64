import type { V1Status } from "@kubernetes/client-node";
import { excerpt } from "../support/text.ts";
import { pause, SECOND } from "../support/time.ts";
import type { KubeClient } from "./client.ts";
import { listAll, listPage, type ListOptions } from "./custom-resources.ts";
import { hasCode, KubeError, retryDelay } from "./errors.ts";
import { pathOf, type KubeObject, type ObjectMeta } from "./objects.ts";
import { RelistSchedule } from "./relist-schedule.ts";

/**
 * The server ends each watch after about this long, so a watch that lasts much longer has a frozen connection. With the
 * jitter and the grace added, it stays below the 30 s of silence after which the library's Watch gives up.
 */
const WATCH_SECONDS = 20;
const GRACE = 5 * SECOND;
/** A watch that lasted this long was healthy, however it ended. */
const HEALTHY_AFTER = 5 * SECOND;
/** After this many watches in a row that ended at once or froze, a watch that opens no longer counts as working. */
const MAX_BAD_WATCHES = 3;

export interface WatchHandlers<T> {
  /** One whole object, from a list. */
  listed(object: T): void;
  /** A list is complete: an object that is not among these no longer exists. */
  synced(uids: Set<string>): void;
  /** Only the metadata is watched. */
  changed(metadata: ObjectMeta): void;
  deleted(metadata: ObjectMeta): void;
  /** The watch broke, so any object may have changed, even back to an earlier state. A list will follow. */
  interrupted(): void;
  /** A list or a watch has ended, in whatever way. The loop goes on. */
  roundEnded(): void;
  /** Called with the reason why the watch is not working, and with undefined once it works again. */
  failed(error: unknown): void;
}

export type WatchTarget = Pick<ListOptions, "type" | "namespace" | "labelSelector" | "signal">;

/**
 * Lists a collection and then watches it, until aborted. Library shortfall: its informer stops for good after a refused
 * or reset connection, reads only the first page of a list, and caches whole objects.
 */
export async function listAndWatch<T extends KubeObject>(
  kube: KubeClient,
  target: WatchTarget,
  handlers: WatchHandlers<T>,
): Promise<void> {
  const position = { resourceVersion: "" };
  const schedule = new RelistSchedule();
  let shortRounds = 0;
  let badWatches = 0;
  for (;;) {
    let watchedFrom = Infinity;
    let seconds = 0;
    let failure: unknown;
    const round = { opened: false };
    try {
      if (!position.resourceVersion) {
        position.resourceVersion = await list(kube, target, handlers);
        schedule.listed(performance.now());
      }
      watchedFrom = performance.now();
      // A list that is due waits for one short watch, which shows that the server is back. An outage then costs no lists.
      const untilList = Math.max(1, Math.ceil(schedule.dueIn(watchedFrom) / SECOND));
      seconds = Math.min(WATCH_SECONDS + Math.floor(Math.random() * 5), untilList);
      await watch(kube, target, position, seconds, handlers, () => {
        round.opened = true;
        if (badWatches < MAX_BAD_WATCHES) handlers.failed(undefined);
      });
    } catch (error) {
      failure = error;
      // Too old a version, one from the future, or a CRD that is gone.
      if (hasCode(error, 410, 504, 404)) position.resourceVersion = "";
    }
    if (target.signal.aborted) return;
    handlers.roundEnded();
    const lasted = performance.now() - watchedFrom;
    if (schedule.mustList(performance.now(), round)) position.resourceVersion = "";
    const isInTime = failure === undefined && lasted > (seconds - 0.5) * SECOND;
    if (!isInTime) handlers.interrupted();
    if (!isInTime || seconds >= WATCH_SECONDS)
      schedule.watchEnded(isInTime ? "inTime" : round.opened ? "cutShort" : "notOpened");
    if (isInTime && seconds < WATCH_SECONDS) continue;

    const froze = failure !== undefined && lasted > WATCH_SECONDS * SECOND + GRACE;
    if (round.opened) badWatches = lasted > HEALTHY_AFTER && !froze ? 0 : badWatches + 1;
    handlers.failed(failure ?? (badWatches < MAX_BAD_WATCHES ? undefined : new Error("each watch is closed at once")));
    // Counting short rounds, not failures, also slows the loop down when a proxy closes each watch cleanly at once.
    shortRounds = lasted > HEALTHY_AFTER ? 0 : shortRounds + 1;
    if (shortRounds > 0 || failure) await pause(retryDelay(failure, Math.max(shortRounds, 1)), target.signal);
  }
}

/** Rejects unless the collection can be both listed and watched. Reads one object at most. */
export async function tryListAndWatch(kube: KubeClient, target: WatchTarget): Promise<void> {
  const { type, namespace, labelSelector, signal } = target;
  const { resourceVersion } = (await listPage(kube, target, 1)).metadata;
  const query = { labelSelector, resourceVersion, timeoutSeconds: 1 };
  await kube.watch({ path: pathOf(type, { namespace }), query }, { signal, metadataOnly: true });
}

async function list<T extends KubeObject>(
  kube: KubeClient,
  target: WatchTarget,
  handlers: WatchHandlers<T>,
): Promise<string> {
  const uids = new Set<string>();
  const resourceVersion = await listAll<T>(kube, target, (object) => {
    uids.add(object.metadata.uid);
    handlers.listed(object);
  });
  handlers.synced(uids);
  return resourceVersion;
}

function watch(
  kube: KubeClient,
  { type, namespace, labelSelector, signal }: WatchTarget,
  position: { resourceVersion: string },
  timeoutSeconds: number,
  handlers: WatchHandlers<never>,
  onOpen: () => void,
): Promise<void> {
  const { resourceVersion } = position;
  const query = { allowWatchBookmarks: true, labelSelector, resourceVersion, timeoutSeconds };
  const onEvent = (eventType: string, object: unknown): void => {
    if (eventType === "ERROR") {
      const { code = 500, message = "" } = object as V1Status;
      position.resourceVersion = "";
      throw new KubeError(code, `the watch failed: ${excerpt(message)}`);
    }
    const { metadata } = object as KubeObject;
    if (eventType === "DELETED") handlers.deleted(metadata);
    else if (eventType !== "BOOKMARK") handlers.changed(metadata);
    position.resourceVersion = metadata.resourceVersion;
  };
  return kube.watch(
    { path: pathOf(type, { namespace }), query, onOpen, onEvent },
    { signal, metadataOnly: true, timeout: timeoutSeconds * SECOND + GRACE },
  );
}
