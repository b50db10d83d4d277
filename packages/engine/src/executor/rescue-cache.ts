import { existsSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { HAND_OVER, HAND_OVER_KEY, HandOver, handOverFolder } from '../slot/link-messages.js';

/** A thread that is stuck in native code cannot be interrupted. */
const BEGIN_MS = 2000;
const END_MS = 60_000;
const POLL_MS = 10;

/** Has a busy slot's thread write out its cache and halt for good. Gives the folder, if the thread did so. */
export async function rescueCache(
  ownFolder: string,
  flags: Int32Array,
  isGone: () => boolean,
): Promise<string | undefined> {
  const session = new (await import('node:inspector')).Session();
  const expression = `globalThis[Symbol.for('${HAND_OVER_KEY}')]?.(${JSON.stringify(ownFolder)})`;
  const message = JSON.stringify({ id: 1, method: 'Runtime.evaluate', params: { expression } });
  session.connect();
  try {
    // The inspector numbers threads in its own way, so all are asked, and the one with this folder answers.
    session.on('NodeWorker.attachedToWorker', ({ params: { sessionId } }) =>
      setImmediate(() => session.post('NodeWorker.sendMessageToWorker', { sessionId, message }, () => {})),
    );
    session.post('NodeWorker.enable', { waitForDebuggerOnStart: false });
    for (let waitedMs = 0; Atomics.load(flags, HAND_OVER) !== HandOver.ended; waitedMs += POLL_MS) {
      if (isGone() || waitedMs > (flags[HAND_OVER] === HandOver.begun ? END_MS : BEGIN_MS)) return undefined;
      await setTimeout(POLL_MS);
    }
    return existsSync(handOverFolder(ownFolder)) ? handOverFolder(ownFolder) : undefined;
  } finally {
    session.removeAllListeners();
    // After the messages that are still to be sent.
    setImmediate(() => session.disconnect());
  }
}
