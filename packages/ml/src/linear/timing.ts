import { threadId } from 'node:worker_threads';
import { currentTask } from 'shoal';

/** How long tasks computed, and in which slots. Workers in one slot take turns, so their times add up. */
export type Timings = { slot: string; seconds: number }[];

/** The timing of the calling task's work. */
export function timingSince(startMs: number): Timings {
  return [{ slot: `${currentTask().executorId}/${threadId}`, seconds: (performance.now() - startMs) / 1000 }];
}

/** The time of the slot that had most to do. */
export function busiestSeconds(timings: Timings): number {
  const bySlot = new Map<string, number>();
  for (const { slot, seconds } of timings) bySlot.set(slot, (bySlot.get(slot) ?? 0) + seconds);
  return Math.max(0, ...bySlot.values());
}
