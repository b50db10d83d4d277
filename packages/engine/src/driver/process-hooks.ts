// What must happen when the driver's process ends. The listeners are there only while there is something to do.

const cleanups = new Set<() => void>();
let busy = 0;

function cleanUp(): void {
  for (const cleanup of cleanups) cleanup();
}

/** A program with its own listener decides for itself what Ctrl-C means. */
function interrupt(): void {
  if (process.listenerCount('SIGINT') === 1) process.exit(130);
}

/** Runs `cleanup` if the process exits before the returned function is called. */
export function atExit(cleanup: () => void): () => void {
  if (cleanups.size === 0) process.on('exit', cleanUp);
  cleanups.add(cleanup);
  return () => {
    if (cleanups.delete(cleanup) && cleanups.size === 0) process.off('exit', cleanUp);
  };
}

/**
 * Until the returned function is called, Ctrl-C exits through the cleanups. It is not left on between jobs, because
 * a signal listener cannot interrupt a driver that is busy in a loop of its own.
 */
export function cleanUpOnInterrupt(): () => void {
  if (busy++ === 0) process.on('SIGINT', interrupt);
  return () => {
    if (--busy === 0) process.off('SIGINT', interrupt);
  };
}
