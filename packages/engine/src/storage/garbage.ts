import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const MIN_PRESSURE_BYTES = 32 << 20;

let collect: (() => void) | undefined;
let pressureBytes = 0;

/** Runs a full collection of this thread's heap. */
export function collectGarbage(): void {
  if (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as () => void;
  }
  pressureBytes = 0;
  collect();
}

/**
 * Counts bytes that only a collection can free but that V8 does not see (shared buffers, and storage in other
 * processes), and collects once they outweigh the heap, whose size is what a collection costs.
 */
export function notePressure(bytes: number): void {
  pressureBytes += bytes;
  if (pressureBytes > MIN_PRESSURE_BYTES && pressureBytes > 2 * getHeapStatistics().used_heap_size) collectGarbage();
}
