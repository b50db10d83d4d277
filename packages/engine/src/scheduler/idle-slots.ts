// What idle slots may take on: a queued task from a slot that has too many, or a second attempt at a straggler.
import type { Locations } from './locations.js';
import type { Attempt, Slot, Stage } from './state.js';

/** Moving a task means computing its cached input or its state again, so it waits this long first. */
const LOCALITY_WAIT_MS = 2000;
const MIN_STRAGGLER_MS = 500;
const STRAGGLER_FACTOR = 3;

/** Whether the first task in the queue of `busy` should run on `idle`. */
export function shouldMove(busy: Slot, idle: Slot, locations: Locations, nowMs: number): boolean {
  const task = busy.queue.peek();
  if (!task || busy.overloadedMs < LOCALITY_WAIT_MS) return false;
  const home = locations.homeOf({ vertex: task.stage.vertex, partition: task.partition });
  if (!home) return true;
  // Evening out a dataset pays on every later job. With a difference of one, it would only swap the roles.
  if (locations.countKept(home.id, busy) - locations.countKept(home.id, idle) >= 2) return true;
  return !home.isState && nowMs - task.queuedAtMs >= LOCALITY_WAIT_MS;
}

/** The lone attempts that have run far longer than is usual in their stage, once half of it is done. */
export function stragglers(attempts: Iterable<Attempt>, nowMs: number): Attempt[] {
  const limits = new Map<Stage, number>();
  const limitOf = (stage: Stage): number => {
    if (!limits.has(stage)) {
      const done = stage.durationsMs.sort((a, b) => a - b);
      const usualMs = done.length >= stage.open ? done[done.length >> 1] : Infinity;
      limits.set(stage, Math.max(MIN_STRAGGLER_MS, STRAGGLER_FACTOR * usualMs));
    }
    return limits.get(stage)!;
  };
  return [...attempts].filter(
    ({ task, usesState, startedAtMs }) =>
      !task.done &&
      !task.stage.job.ended &&
      task.running.size === 1 &&
      !usesState &&
      nowMs - startedAtMs > limitOf(task.stage),
  );
}
