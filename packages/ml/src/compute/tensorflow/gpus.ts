import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { promisify } from 'node:util';

/** The GPUs that this process may use, as CUDA_VISIBLE_DEVICES names them. */
async function visibleGpus(): Promise<string[]> {
  const listed =
    process.env.CUDA_VISIBLE_DEVICES ??
    (await promisify(execFile)('nvidia-smi', ['--query-gpu=uuid', '--format=csv,noheader'], { timeout: 30_000 }).then(
      ({ stdout }) => stdout,
      () => '',
    ));
  return listed.split(/[\s,]+/).filter(Boolean);
}

/** A name that the operating system gives to one process at a time, and frees however that process ends. */
async function tryLock(name: string): Promise<boolean> {
  const server = createServer((socket) => socket.destroy()).unref();
  server.listen(process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : `\0${name}`);
  try {
    await once(server, 'listening');
    return true;
  } catch (error) {
    if ((error as { code?: string }).code === 'EADDRINUSE') return false;
    throw error;
  }
}

/**
 * Takes the GPU that the fewest executors on this machine have, for as long as this thread lives. There is nothing to
 * choose when a cluster manager has already narrowed them to one.
 */
export async function chooseGpu(): Promise<string | undefined> {
  const gpus = await visibleGpus();
  if (gpus.length < 2) return undefined;
  for (let sharers = 0; ; sharers++) {
    for (const gpu of gpus) if (await tryLock(`shoal-gpu-${gpu}-${sharers}`)) return gpu;
  }
}
