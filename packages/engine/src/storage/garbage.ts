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
 * Lets this process's heaps grow by the most that V8 would ever choose before it collects. V8 chooses from how fast
 * objects are made, and leaves typed arrays out of that, so a loop that passes vectors around would otherwise get a
 * full collection for every 8 MB of them.
 */
export function collectLessOften(): void {
  const flag = 'heap-growing-percent';
  if (!process.execArgv.some((given) => given.replaceAll('_', '-').includes(flag))) setFlagsFromString(`--${flag}=300`);
}

/**
 * Counts bytes that only a collection can free but that V8 does not see (shared buffers, and storage in other
 * processes), and collects once they outweigh the heap, whose size is what a collection costs.
 */
export function notePressure(bytes: number): void {
  pressureBytes += bytes;
  if (pressureBytes > MIN_PRESSURE_BYTES && pressureBytes > 2 * getHeapStatistics().used_heap_size) collectGarbage();
}
