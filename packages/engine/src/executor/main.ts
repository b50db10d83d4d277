// The program of an executor. Its parent is a local driver or `shoal executor`.
import { rmSync } from 'node:fs';
import { messageOf } from '../errors.js';
import type { Ending } from './driver-link.js';
import type { ChildOptions, ChildReport } from './process.js';
import { runExecutor } from './run-executor.js';

/** Lets the last messages leave. Besides, a dying driver's sockets may close a moment before its pipe does. */
const LINGER_MS = 300;

// process.exit would wait for a slot that is stuck in native code.
const die = (): void => void process.kill(process.pid, 'SIGKILL');

// The token comes on standard input, which unlike arguments and the environment no other process can read.
// The parent holds the pipe open, so its end means that the parent is gone, however it died.
process.stdin.once('data', (line: Buffer) => {
  const options = JSON.parse(line.toString()) as ChildOptions;
  process.stdin.once('close', () => {
    try {
      rmSync(options.parentFolder, { recursive: true, force: true, maxRetries: 3 });
    } finally {
      die();
    }
  });
  const report = (message: ChildReport): void => void process.send?.(message, () => {});
  void runExecutor(options, (id) => report({ kind: 'joined', id }))
    .catch((error: unknown): Ending => ({ kind: 'refused', reason: messageOf(error) }))
    .then((ending) => {
      report(ending);
      setTimeout(die, ending.kind === 'dismissed' ? 0 : LINGER_MS);
    });
});
