// The program of an executor that a context starts on its own machine.
import { rmSync } from 'node:fs';
import { runExecutor, type ExecutorOptions } from './run-executor.js';

// The token comes on standard input, which unlike arguments and the environment no other process can read.
// The driver holds the pipe open, so its end means that the driver is gone, however it died.
process.stdin.once('data', (line: Buffer) => {
  const options = JSON.parse(line.toString()) as ExecutorOptions & { driverFolder: string };
  process.stdin.once('close', () => {
    try {
      rmSync(options.driverFolder, { recursive: true, force: true, maxRetries: 3 });
    } finally {
      // process.exit would wait for a slot that is stuck in native code.
      process.kill(process.pid, 'SIGKILL');
    }
  });
  // A dying driver's sockets may close a moment before its pipe does, and then there is its folder to remove.
  void runExecutor(options).then(() => setTimeout(() => process.kill(process.pid, 'SIGKILL'), 500));
});
